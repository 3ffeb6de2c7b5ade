"""The network's weights as a bundle keeps them for further training: half precision, and no pickle."""

import io

import numpy as np
import torch

from sayso.bundles.archive import WEIGHTS, Bundle
from sayso.errors import BadBundle
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.networks.tdnn import Tdnn

_KEYS, _SHARED = (
    "trait_names",
    "traits",
)  # the output layer's tying keys and their weights, as released bundles have them


def pack_weights(network: Tdnn) -> bytes:
    arrays = {name: tensor.cpu().half().numpy() for name, tensor in network.state_dict().items()}
    arrays[_KEYS], arrays[_SHARED] = np.array(network.output.keys), arrays.pop("output.shared")
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    return file.getvalue()


def load_weights(network: Tdnn, bundle: Bundle) -> None:
    """Output weights go by their tying keys, so a network for another language takes those that it shares.

    A network may have more causal blocks than the bundle's. They add nothing until they are trained.
    """
    if WEIGHTS not in bundle.files:
        raise BadBundle(
            f"The bundle has no {WEIGHTS}, so training cannot start from it. Use one that sayso-train wrote."
        )
    arrays = dict(np.load(io.BytesIO(bundle.files[WEIGHTS]), allow_pickle=False))
    shared = arrays.pop(_SHARED)
    rows = dict(zip(arrays.pop(_KEYS).tolist(), shared, strict=True))
    arrays["output.shared"] = np.array([rows.get(key, 0 * shared[0]) for key in network.output.keys])
    weights = {name: torch.from_numpy(array).float() for name, array in arrays.items()}
    for index in range(len(network.shape.centred), len(network.blocks)):
        for name, fresh in network.blocks[index].state_dict(prefix=f"blocks.{index}.").items():
            weights.setdefault(name, torch.zeros_like(fresh) if ".project." in name else fresh)
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise BadBundle("The bundle's network has another shape than the recipe's. Start from one that fits.") from None


def load_priors(lexicon: Lexicon, bundle: Bundle) -> np.ndarray:
    """The bundle's log priors if it has the lexicon's units. For another language, even ones with silence as it was."""
    priors = np.array(bundle.manifest.acoustic.log_priors, np.float32)
    if bundle.manifest.units == lexicon.units:
        return priors
    return np.array([priors[0]] + [np.median(priors)] * (len(lexicon.tying_keys) - 1), np.float32)
