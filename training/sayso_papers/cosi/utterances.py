"""Speech with the times of its phones, and ways to make more of it."""

from collections.abc import Container, Sequence
from itertools import groupby
from random import Random
from typing import NamedTuple

import numpy as np

from sayso.grammar.topology import SILENCE
from sayso_papers.common.experiment import AlignedClip
from sayso_papers.cosi.categories import Phones
from sayso_train.augment.channel import TELEPHONE_RATE as RATE
from sayso_train.augment.channel import Channel
from sayso_train.augment.voice import change_voice
from sayso_train.lexicons.phones import phone_of

Range = tuple[float, float]

_FADE = 40  # samples at each end of a cut, so that it does not click
_PAUSE_SHARE = 0.35  # of the joins in a spliced string


class Word(NamedTuple):
    text: str
    phones: Phones
    edges: np.ndarray  # samples; one more than there are phones


class Utterance(NamedTuple):
    samples: np.ndarray
    words: list[Word]
    tempo: float = 1.0  # how much further apart than usual its frames are taken


def utterance_of(labelled: AlignedClip) -> Utterance:
    words = []
    for word in labelled.words:
        units = [unit for unit in labelled.units if word.start <= unit.start < word.end]
        phones = tuple(phone_of(unit.name) for unit in units if unit.name != SILENCE)
        # Silence within a word is the closure of the stop that follows it.
        edges = [word.start, *(unit.end for unit in units if unit.name != SILENCE)]
        words.append(Word(word.name, phones, RATE * np.array(edges)))
    return Utterance(labelled.samples, words)


def _moved(words: Sequence[Word], shift: float, factor: float = 1) -> list[Word]:
    return [word._replace(edges=word.edges * factor + shift) for word in words]


def cut(utterance: Utterance, words: Sequence[Word]) -> Utterance:
    """The stretch that holds some consecutive words."""
    start = round(words[0].edges[0])
    samples = utterance.samples[start : round(words[-1].edges[-1])]
    ramp = np.minimum(np.arange(len(samples), dtype=np.float32) / _FADE, 1)
    return Utterance(samples * ramp * ramp[::-1], _moved(words, -start))


def runs(utterance: Utterance, wanted: Container[str]) -> list[Utterance]:
    """Each unbroken run of the wanted words."""
    groups = groupby(utterance.words, lambda word: word.text in wanted)
    return [cut(utterance, list(words)) for is_wanted, words in groups if is_wanted]


def splice(pieces: Sequence[Utterance], rng: Random) -> Utterance:
    """Joins them, with a pause now and then. The silence at the ends may outlast the running mean."""
    parts, words = list[np.ndarray](), list[Word]()

    def pause(longest: float) -> None:
        parts.append(np.zeros(round(rng.uniform(0.03, longest) * RATE), np.float32))

    pause(rng.choice([0.1, 0.3, 0.8]))
    for piece in pieces:
        words += _moved(piece.words, sum(map(len, parts)))
        parts.append(piece.samples)
        if rng.random() < _PAUSE_SHARE:
            pause(0.25)
    pause(rng.choice([0.1, 0.1, 0.3, 0.3, 1.8]))
    return Utterance(np.concatenate(parts), words)


def vary(utterance: Utterance, channel: Channel, tract: Range, tempo: Range, rng: Random) -> Utterance:
    """With another vocal tract, tempo and line."""
    samples, factor = change_voice(utterance.samples, RATE, None, rng.uniform(*tract))
    words = _moved(utterance.words, 0, 1 / factor)
    share = sum(word.edges[-1] - word.edges[0] for word in words) / len(samples)
    return Utterance(channel.apply(samples, float(share), rng).astype(np.float32), words, rng.uniform(*tempo) / factor)
