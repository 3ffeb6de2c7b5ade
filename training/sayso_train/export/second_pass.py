"""Puts a trained encoder in a bundle, once ONNX Runtime is seen to compute what torch does."""

import numpy as np
import torch

from sayso.acoustic.second_pass import SecondNetwork, SecondPassSettings
from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso_train.export.agreement import FLOAT_TOLERANCE, QUANTISED_TOLERANCE, checked_distance
from sayso_train.export.bundle import with_self_test
from sayso_train.export.whisper_graph import export_whisper
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.networks.whisper_features import FRAMES_PER_STEP, WhisperFeatures


@torch.no_grad()
def with_second_pass(
    bundle: Bundle, network: WhisperEncoder, settings: SecondPassSettings, speech: np.ndarray
) -> Bundle:
    """`speech` is a clip to compare them on, in whole steps. The bundle must be calibrated afterwards."""
    manifest, rate = bundle.manifest, bundle.manifest.features.sample_rate
    features = WhisperFeatures(rate, network.shape.pitch)
    step = features.hop * FRAMES_PER_STEP
    speech = speech[: settings.window_steps * step]
    lower = network.lower(torch.from_numpy(features.frames(speech)))
    expected = network(lower, [len(lower)]).softmax(dim=1).numpy()
    for quantised, tolerance in ((False, FLOAT_TOLERANCE), (True, QUANTISED_TOLERANCE)):
        graph = export_whisper(network, rate, quantised)
        served = SecondNetwork(graph, settings.model_copy(update={"padding_steps": 0}), step, expected.shape[1], rate)
        checked_distance(served.score(speech), expected, tolerance)
    changes = {"second_pass": settings, "training": manifest.training | {"encoder": network.shape.described()}}
    return with_self_test(bundle.with_files({SECOND_GRAPH: graph}).with_manifest(manifest.model_copy(update=changes)))
