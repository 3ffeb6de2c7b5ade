"""The training steps: each syllable as it is and in other voices and tempos, and some noise."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
from torch import Tensor

from sayso_papers.common.experiment import AlignedClip
from sayso_papers.common.windows import FrameTable
from sayso_papers.lee import inputs
from sayso_papers.lee.inventory import NAMES, SILENT, chain, state_name
from sayso_papers.lee.splits import toneless
from sayso_train.augment.channel import add_noise, excerpt, level, made_up_noises
from sayso_train.augment.voice import change_voice
from sayso_train.precision import QUICK_TYPE

_RATE = inputs.FEATURES.sample_rate
_COPIES = 2
_SYLLABLES_PER_NOISE = 25


class Example(NamedTuple):
    """One syllable, or one stretch of noise."""

    rows: Tensor  # as `inputs.of_clip` gives them
    labels: np.ndarray  # [step]
    chain: np.ndarray
    free: tuple[int, int]  # the steps that realignment may label; the rest are padding, and stay silence


class TrainingSet(FrameTable):
    """All the examples end to end, with a row for each step."""

    def __init__(self, examples: Sequence[Example]) -> None:
        super().__init__([example.rows.to(QUICK_TYPE) for example in examples], inputs.OFFSETS, spare=1)
        self.first_labels = np.concatenate([example.labels for example in examples])
        self.chains = np.stack([example.chain for example in examples])  # [example, place]
        self.free = np.array([example.free for example in examples]) + self.edges[:-1, None]  # [example, (first, end)]


def _example(
    rows_of: inputs.RowsOf, said: AlignedClip, samples: np.ndarray, tempo: float, speed: float, pads: list[int]
) -> Example:
    """`samples` hold the clip, `speed` times shorter, between `pads` samples of padding."""
    rows = rows_of(samples, tempo)
    middles = (np.arange(len(rows) - inputs.SPAN + 1) + 0.5) * inputs.STEP_SAMPLES * tempo - pads[0]
    states = np.array([SILENT, *(NAMES.index(state_name(unit.name)) for unit in said.units), SILENT])
    edges = [0, *(unit.end for unit in said.units)]
    first, end = np.searchsorted(middles, [0, len(samples) - sum(pads) + inputs.STEP_SAMPLES * tempo / 2])
    labels = states[np.searchsorted(edges, middles * speed / _RATE)]
    labels[end:] = SILENT
    return Example(rows, labels, chain(toneless(said.clip)), (first, end))


def _varied(rows_of: inputs.RowsOf, said: AlignedClip, noises: Sequence[np.ndarray], rng: Random) -> Example:
    hertz = rng.uniform(100, 330) if rng.random() < 0.6 else None
    voice, speed = change_voice(said.samples, _RATE, hertz, rng.uniform(0.9, 1.12))
    spoken = (said.words[-1].end - said.words[0].start) / speed
    tempo = float(np.clip(spoken / rng.uniform(0.2, 0.55), 0.6, 3.5))
    pads = [round(rng.choice([0, rng.uniform(0, 0.25)]) * tempo * _RATE) for _ in range(2)]
    samples = np.pad(voice, pads)
    if rng.random() < 0.4:
        samples = add_noise(samples, excerpt(rng.choice(noises), len(samples), rng), level(voice), rng.uniform(15, 45))
    return _example(rows_of, said, samples, tempo, speed, pads)


def _noise(rows_of: inputs.RowsOf, noises: Sequence[np.ndarray], rng: Random) -> Example:
    """Long enough for the running mean to take it for the level of speech."""
    gain = rng.choice([0, 0.002, 0.02, 0.2, 1])
    rows = rows_of(excerpt(rng.choice(noises), 2 * _RATE, rng) * np.float32(gain), 1)
    return Example(rows, np.full(len(rows) - inputs.SPAN + 1, SILENT), np.full_like(chain("a"), SILENT), (0, 0))


def examples_of(rows_of: inputs.RowsOf, syllables: Sequence[AlignedClip], rng: Random) -> Iterator[Example]:
    noises = made_up_noises([], _RATE, rng)
    for index, said in enumerate(syllables):
        yield _example(rows_of, said, said.samples, 1, 1, [0, 0])
        yield from (_varied(rows_of, said, noises, rng) for _ in range(_COPIES))
        if index % _SYLLABLES_PER_NOISE == 0:
            yield _noise(rows_of, noises, rng)
