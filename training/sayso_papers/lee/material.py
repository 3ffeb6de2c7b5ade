"""The training steps: each syllable as it is and in other voices and tempos, and some noise."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.study import Labelled
from sayso_papers.lee import inputs
from sayso_papers.lee.inventory import NAMES, QUIET, chain, state_name
from sayso_papers.lee.splits import toneless
from sayso_train.augment.channel import add_noise, excerpt, level, made_up_noises
from sayso_train.augment.voice import change_voice
from sayso_train.train.precision import QUICK_TYPE

_RATE = inputs.FEATURES.sample_rate
_COPIES = 2
_SYLLABLES_PER_NOISE = 25


class Take(NamedTuple):
    rows: Tensor  # as `inputs.of_clip` gives them
    labels: np.ndarray  # [step]
    chain: np.ndarray
    free: tuple[int, int]  # the steps that realignment may label; the rest are padding, and stay silence


class Material:
    """Takes end to end. A step is known by its index among all of them."""

    def __init__(self, takes: Sequence[Take]) -> None:
        lengths = [len(take.labels) for take in takes]
        self.edges = np.cumsum([0, *lengths])
        self.first_labels = np.concatenate([take.labels for take in takes])
        self.chains = np.stack([take.chain for take in takes])  # [take, place]
        self.free = np.array([take.free for take in takes]) + self.edges[:-1, None]  # [take, (first, end)]
        self.take_of = np.repeat(np.arange(len(takes)), lengths)
        rows = torch.cat([take.rows.to(QUICK_TYPE) for take in takes])
        self._windows = rows.flatten().unfold(0, inputs.INPUTS, rows.shape[1])  # a view
        self._starts = torch.from_numpy(np.arange(len(self)) + (inputs.SPAN - 1) * self.take_of)

    def __len__(self) -> int:
        return len(self.first_labels)

    def windows(self, steps: Tensor, later: int = 0) -> Tensor:
        """[step, INPUTS]. `later` is 1 for the next steps' inputs."""
        return self._windows.index_select(0, self._starts[steps] + later)


def _take(cepstra: Cepstra, said: Labelled, samples: np.ndarray, tempo: float, speed: float, pads: list[int]) -> Take:
    """`samples` hold the clip, `speed` times shorter, between `pads` samples of padding."""
    rows = inputs.of_clip(cepstra, samples, tempo)
    middles = (np.arange(len(rows) - inputs.SPAN + 1) + 0.5) * inputs.STEP_SAMPLES * tempo - pads[0]
    states = np.array([QUIET, *(NAMES.index(state_name(unit.name)) for unit in said.units), QUIET])
    edges = [0, *(unit.end for unit in said.units)]
    first, end = np.searchsorted(middles, [0, len(samples) - sum(pads) + inputs.STEP_SAMPLES * tempo / 2])
    labels = states[np.searchsorted(edges, middles * speed / _RATE)]
    labels[end:] = QUIET
    return Take(rows, labels, chain(toneless(said.clip)), (first, end))


def _varied(cepstra: Cepstra, said: Labelled, noises: Sequence[np.ndarray], rng: Random) -> Take:
    hertz = rng.uniform(100, 330) if rng.random() < 0.6 else None
    voice, speed = change_voice(said.samples, _RATE, hertz, rng.uniform(0.9, 1.12))
    spoken = (said.words[-1].end - said.words[0].start) / speed
    tempo = float(np.clip(spoken / rng.uniform(0.2, 0.55), 0.6, 3.5))
    pads = [round(rng.choice([0, rng.uniform(0, 0.25)]) * tempo * _RATE) for _ in range(2)]
    samples = np.pad(voice, pads)
    if rng.random() < 0.4:
        samples = add_noise(samples, excerpt(rng.choice(noises), len(samples), rng), level(voice), rng.uniform(15, 45))
    return _take(cepstra, said, samples, tempo, speed, pads)


def _noise(cepstra: Cepstra, noises: Sequence[np.ndarray], rng: Random) -> Take:
    """Long enough for the running mean to take it for the level of speech."""
    gain = rng.choice([0, 0.002, 0.02, 0.2, 1])
    rows = inputs.of_clip(cepstra, excerpt(rng.choice(noises), 2 * _RATE, rng) * np.float32(gain))
    return Take(rows, np.full(len(rows) - inputs.SPAN + 1, QUIET), np.full_like(chain("a"), QUIET), (0, 0))


def takes_of(cepstra: Cepstra, syllables: Sequence[Labelled], rng: Random) -> Iterator[Take]:
    noises = made_up_noises([], _RATE, rng)
    for index, said in enumerate(syllables):
        yield _take(cepstra, said, said.samples, 1, 1, [0, 0])
        yield from (_varied(cepstra, said, noises, rng) for _ in range(_COPIES))
        if index % _SYLLABLES_PER_NOISE == 0:
            yield _noise(cepstra, noises, rng)
