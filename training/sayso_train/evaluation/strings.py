"""Strings spliced from real words, for the lengths and languages that have no recorded strings."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from sayso.model import Model
from sayso_train.alignment.aligner import align
from sayso_train.alignment.viterbi import Span
from sayso_train.evaluation.references import References
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip

Voice = dict[str, list[np.ndarray]]  # one speaker's recordings of each symbol

_FADE = 32  # samples at each cut


class Cut(NamedTuple):
    speaker: str
    symbol: str
    samples: np.ndarray


def faded(samples: np.ndarray) -> np.ndarray:
    """A copy with soft ends, so that a cut makes no click."""
    samples, ramp = samples.copy(), np.linspace(0, 1, _FADE, dtype=np.float32)
    samples[:_FADE] *= ramp
    samples[-_FADE:] *= ramp[::-1]
    return samples


def symbol_cuts(references: References, clip: Clip, samples: np.ndarray, words: Sequence[Span], step: int) -> list[Cut]:
    """Each of a clip's aligned words that stands for one symbol. `step` is in samples."""
    return [
        Cut(clip.speaker, symbols[0], samples[word.start * step : word.end * step])
        for word in words
        if len(symbols := references.symbols([word.word]) or ()) == 1
    ]


def cut_by_alignment(
    model: Model, lexicon: Lexicon, references: References, clips: Sequence[Clip], audio: Sequence[np.ndarray]
) -> list[Cut]:
    """Every word of the clips that stands for one symbol. The cuts are model-labelled."""
    cuts = []
    for clip, samples in zip(clips, audio, strict=True):
        if any(references.symbols([word]) for word in clip.words):
            alignment = align(model, lexicon, clip.words, samples)
            cuts += symbol_cuts(references, clip, samples, alignment.words if alignment else [], model.step_samples)
    return cuts


def voices(cuts: Iterable[Cut], fewest: int) -> list[Voice]:
    """The speakers who say at least `fewest` different symbols."""
    by_speaker: dict[str, Voice] = defaultdict(lambda: defaultdict(list))
    for cut in cuts:
        by_speaker[cut.speaker][cut.symbol].append(cut.samples)
    return [dict(voice) for voice in by_speaker.values() if len(voice) >= fewest]


def splice(
    voice: Voice, symbols: Iterable[str], sample_rate: int, gap: Callable[[], float], rng: Random
) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """Returns the audio, with 0.3 s of silence around it, and each word's start and end in seconds."""
    pieces, times = [np.zeros(int(0.3 * sample_rate), np.float32)], []
    for symbol in symbols:
        word, start = faded(rng.choice(voice[symbol])), sum(map(len, pieces))
        times.append((start / sample_rate, (start + len(word)) / sample_rate))
        pieces += [word, np.zeros(int(gap() * sample_rate), np.float32)]
    return np.concatenate([*pieces[:-1], pieces[0]]), times


def passes_luhn(digits: Sequence[str]) -> bool:
    return sum(sum(divmod(int(digit) * (1 + place % 2), 10)) for place, digit in enumerate(reversed(digits))) % 10 == 0


def card_number(voice: Voice, valid: bool, rng: Random, length: int = 16) -> list[str]:
    """Digits that the speaker has recordings of. They must have at least two different ones."""
    while passes_luhn(digits := rng.choices(sorted(voice), k=length)) != valid:
        pass
    return digits
