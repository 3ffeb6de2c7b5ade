"""Checks that an exported graph computes what the network does."""

import numpy as np
import torch

from sayso.acoustic.network import AcousticSettings, Network
from sayso.errors import BadBundle

FLOAT_TOLERANCE = 1e-4
QUANTISED_TOLERANCE = 0.08


def check_agreement(
    network: torch.nn.Module, graph: bytes, settings: AcousticSettings, frames: np.ndarray, tolerance: float
) -> float:
    """Runs frames [row, frame, value] whole and in uneven chunks.

    Returns the share of posterior probability that ONNX puts elsewhere than torch does, averaged over steps.
    """
    runtime = Network(graph, settings, frames.shape[2])
    fresh = np.stack([runtime.initial_state] * len(frames))
    whole, _ = runtime.run(frames, fresh)
    pieces, state = [], fresh
    for chunk in np.split(frames, np.array([1, 2, 5, 6, 23]) * settings.frames_per_step, axis=1):
        scores, state = runtime.run(np.ascontiguousarray(chunk), state)
        pieces.append(scores)
    if not np.allclose(np.concatenate(pieces, axis=1), whole, atol=1e-3):
        raise BadBundle("The exported graph scores a clip differently whole and in chunks.")
    with torch.no_grad():
        outputs, states = network(torch.from_numpy(frames)), len(settings.log_priors)
    if not np.allclose(whole[..., states:], outputs[..., states:].numpy(), atol=1e-2):
        raise BadBundle("ONNX and torch disagree on the values that follow the posteriors.")
    return checked_distance(whole[..., :states], outputs[..., :states].softmax(dim=2).numpy(), tolerance)


def checked_distance(log_posteriors: np.ndarray, expected: np.ndarray, tolerance: float) -> float:
    """The share of probability that ONNX's scores [..., state] put elsewhere than `expected`, averaged over steps."""
    distance = float(np.abs(np.exp(log_posteriors) - expected).sum(axis=-1).mean() / 2)
    if not distance <= tolerance:
        raise BadBundle(f"ONNX and torch disagree by {distance:.2g}, where {tolerance} is allowed.")
    return distance
