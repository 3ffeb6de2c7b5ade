"""The cache of a frozen encoder's outputs for augmented examples, from which an estimator learns in minutes.

It is a folder of shards. Each is drawn from the whole mix with a seed of its own and written whole, so a run that is
stopped goes on, and any number of shards make a training set.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import safetensors.numpy
from safetensors import safe_open

from sayso.acoustic.encoders.encoder import FRAMES_A_SECOND, Encoder
from sayso.features.extractor import Extractor
from sayso.whole_files import write_whole
from sayso_train.data.examples import Augmented, Examples

SHARDS_AN_HOUR = 20
_SHARD_FRAMES = 3600 * FRAMES_A_SECOND // SHARDS_AN_HOUR
_BATCH_FRAMES = 3000  # and the rest of the last example; a short one alone is bound by reading the weights


class Encoded(NamedTuple):
    """One example."""

    rows: np.ndarray  # [row, layer, value], from the encoder
    frames: np.ndarray  # [frame, value], as the first pass is given them
    states: np.ndarray  # [step]


def shard_path(folder: Path, index: int) -> Path:
    return folder / f"{index:05}.safetensors"


def shards_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]*.safetensors"))


def _drawn(examples: Examples, frames: int, rng: Random) -> Iterator[Augmented]:
    while frames > 0:
        yield (example := examples.draw(rng))
        frames -= len(example.hops)


def write_shard(
    path: Path, examples: Examples, encoder: Encoder, layers: Sequence[int], extractor: Extractor, data: str
) -> None:
    """`data` is the fingerprint of the clips that the examples come from."""
    rng, rate, made = Random(path.stem), extractor.settings.sample_rate, list[Encoded]()
    while sum(len(example.frames) for example in made) < _SHARD_FRAMES:
        batch = list(_drawn(examples, _BATCH_FRAMES, rng))
        outputs = encoder.encode([encoder.frames(drawn.samples, rate, drawn.hops) for drawn in batch], layers)
        for drawn, rows in zip(batch, outputs, strict=True):
            made.append(Encoded(rows, extractor.at(drawn.samples, drawn.hops), drawn.states))
    rows, frames, states = map(np.concatenate, zip(*made, strict=True))
    arrays = {f"layer_{layer}": rows[:, index].astype(np.float16) for index, layer in enumerate(layers)}
    arrays |= {"frames": frames.astype(np.float16), "states": states.astype(np.int16)}
    arrays["lengths"] = np.array([[len(array) for array in example] for example in made])
    write_whole(path, safetensors.numpy.save(arrays, {"data": data}))


def read_shard(path: Path, layers: Sequence[int]) -> list[Encoded]:
    with safe_open(path, "numpy") as file:
        rows = np.stack([file.get_tensor(f"layer_{layer}") for layer in layers], axis=1)
        arrays, ends = (
            (rows, file.get_tensor("frames"), file.get_tensor("states")),
            file.get_tensor("lengths").cumsum(0),
        )
    return list(map(Encoded, *(np.split(array, own[:-1]) for array, own in zip(arrays, ends.T, strict=True))))


def read_states(path: Path) -> np.ndarray:
    """Of all the shard's examples, end to end."""
    with safe_open(path, "numpy") as file:
        return file.get_tensor("states").astype(np.int64)


def data_of(path: Path) -> str:
    with safe_open(path, "numpy") as file:
        return file.metadata()["data"]
