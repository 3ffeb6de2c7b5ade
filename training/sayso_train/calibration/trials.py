"""Questions and answers made from dev speech: right ones, wrong ones, and ones that are no answer at all."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from sayso.model import Model
from sayso_train.alignment.aligner import align
from sayso_train.alignment.viterbi import Span
from sayso_train.augment.channel import level
from sayso_train.evaluation import strings
from sayso_train.evaluation.references import References
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip

_CLIPS = 800  # of answers, and of other speech
_STRING_WEIGHT = 20
_MOST_REPEATS = 20
_SPLICES = 600
_STRAY_WORD_SHARE = 0.4  # of spliced strings that are no cards, which get a word that is no answer
_WORDS = 400  # cut from longer clips
_SHORTEST_CUT = 9  # steps
_NOISES = 150
_SHORT_SECONDS = 4.0


class Trial(NamedTuple):
    samples: np.ndarray
    text: str | None  # what was said, or None for sound outside the grammar
    constraints: list[dict[str, Any]]  # each is tried


class DevClip(NamedTuple):
    clip: Clip
    samples: np.ndarray
    words: list[Span]  # model-labelled; none if the clip cannot be aligned


def aligned_clips(model: Model, lexicon: Lexicon, clips: Sequence[Clip], audio: Sequence[np.ndarray]) -> list[DevClip]:
    alignments = (align(model, lexicon, clip.words, samples) for clip, samples in zip(clips, audio, strict=True))
    return [
        DevClip(clip, samples, found.words if found else [])
        for clip, samples, found in zip(clips, audio, alignments, strict=True)
    ]


def word_cuts(speech: Sequence[DevClip], step: int, most: int, rng: Random) -> Iterator[tuple[np.ndarray, list[str]]]:
    """A run of up to `most` words from each place in the longer clips. `step` is in samples."""
    for _, samples, spans in speech:
        for first in range(len(spans) if len(spans) > 1 else 0):
            run = spans[first : first + rng.randint(1, most)]
            if run[-1].end - run[0].start >= _SHORTEST_CUT:
                yield strings.faded(samples[run[0].start * step : run[-1].end * step]), [span.word for span in run]


class TrialMaker:
    def __init__(self, model: Model, grammar: str, lexicon: Lexicon, rng: Random) -> None:
        self._model, self._lexicon, self._rng = model, lexicon, rng
        self._vocabulary = model.manifest.grammars[grammar]
        self._references = References(self._vocabulary)
        self._symbols = sorted({symbol for phrase in self._vocabulary.phrases for symbol in phrase.value})
        known = {word for phrase in self._vocabulary.phrases for word in phrase.entries}
        self._known_sounds = {way for word in known for way in model.manifest.lexicon[word]}
        self._join = self._vocabulary.separator.join

    def _choices(self, length: int, *including: Sequence[str]) -> dict[str, Any]:
        others = [self._rng.choices(self._symbols, k=length) for _ in range(self._rng.choice([2, 5, 30]))]
        return {"choices": [self._join(choice) for choice in (*others, *including)]}

    def _constraints(self, said: Sequence[str] | None) -> list[dict[str, Any]]:
        """No constraint, and one that a prompt might well have, which the caller may or may not meet."""
        rng = self._rng
        if self._vocabulary.longest:
            return [{}]
        length = len(said) if said else rng.choice([1, 1, 2, 4, 6])
        if length > 20:
            return [{}]
        options = [{"length": length}, {"length": length}, self._choices(length, *([said] if said else []))]
        options += [self._choices(length), {"length": length + 1}, {"length": max(length + rng.choice([-1, 1]), 1)}]
        # Callers leave a digit out far more often than the search loses one, but in these hard trials it loses many.
        return [{}, rng.choices(options, [2, 2, 2, 1, 1, 1])[0], *[{"length": length + 1}] * bool(said)]

    def _some(self, items: list, most: int) -> list:
        return self._rng.sample(items, min(len(items), most))

    def _excerpt(self, samples: np.ndarray) -> np.ndarray:
        length = int(self._rng.uniform(0.6, _SHORT_SECONDS) * self._model.sample_rate)
        start = self._rng.randint(0, max(len(samples) - length, 0))
        return samples[start : start + length]

    def _spliced(self, voices: Sequence[strings.Voice], other_words: Sequence[np.ndarray]) -> Trial:
        rng = self._rng
        voice, longest_gap = rng.choice(voices), rng.choice([0.02, 0.1, 0.3])
        if "0" in self._symbols and rng.random() < 0.5:
            # Half are misread, far more than callers' are, so that the model is slow to repair them into other numbers.
            said = strings.card_number(voice, valid=rng.random() < 0.5, rng=rng)
            constraints: list[dict[str, Any]] = [{}, {"length": 16, "checksum": "luhn"}]
        else:
            said = rng.choices(sorted(voice), k=rng.randint(1, 3 if self._vocabulary.open_ended else 10))
            constraints = self._constraints(said)
        text = self._join(said)
        if other_words and len(said) < 16 and rng.random() < _STRAY_WORD_SHARE:
            stray = rng.choice(other_words)
            voice = voice | {"": [stray * np.float32(level(voice[said[0]][0]) / level(stray))]}
            said.insert(rng.randint(0, len(said)), "")
            constraints = [{}, {"length": len(said)}]  # to pass over the word is right, and to make it a digit wrong
        samples, _ = strings.splice(voice, said, self._model.sample_rate, lambda: rng.uniform(0, longest_gap), rng)
        return Trial(samples, text, constraints)

    def _is_in_the_grammar(self, word: str) -> bool:
        """Or sounds like a word that is, as "for" does."""
        return not self._known_sounds.isdisjoint(self._lexicon.pronounce(word))

    def _words(self, speech: Sequence[DevClip]) -> Iterator[tuple[np.ndarray, Sequence[str] | None]]:
        """Cuts of a few words with their symbols, or with None if they are plainly no answer."""
        most = 4 if self._vocabulary.open_ended else 2  # syllables, as many as a name has
        for samples, words in word_cuts(speech, self._model.step_samples, most, self._rng):
            if (said := self._references.symbols(words)) or not any(map(self._is_in_the_grammar, words)):
                yield samples, said

    def trials(
        self, speech: Sequence[DevClip], others: Sequence[np.ndarray], noises: Sequence[np.ndarray]
    ) -> Iterator[Trial]:
        """`others` is speech in another language, which is no answer either."""
        answers: list[tuple[np.ndarray, Sequence[str]]] = []
        unrelated, closed = list(others), not self._vocabulary.open_ended
        for clip, samples, spans in speech:
            spoken = [span.word for span in spans] if self._vocabulary.tonal else []  # with sandhi, as results have it
            if said := self._references.symbols(spoken or clip.words):
                # Recorded strings are few, and run together as spliced ones do not, so they count for more.
                answers += [(samples, said)] * (_STRING_WEIGHT if len(said) > 1 and closed else 1)
            elif not any(self._references.symbols([word]) for word in clip.words):
                unrelated.append(samples)
        # Few answers are heard several times, each through another channel.
        for samples, said in self._some(answers * min(_CLIPS // max(len(answers), 1) + 1, _MOST_REPEATS), _CLIPS):
            yield Trial(samples, self._join(said), self._constraints(said))
        for samples in self._some(unrelated * 2, _CLIPS * closed):
            yield Trial(self._excerpt(samples), None, self._constraints(None))
        for noise in self._rng.choices(noises, k=min(_NOISES, 5 * len(speech)) * bool(noises)):
            yield Trial(self._excerpt(noise), None, self._constraints(None))
        # Whole clips have few number words such as "forty", and few of the words that a caller may say instead.
        words = list(self._words(speech))
        for samples, symbols in self._some([cut for cut in words if cut[1]], _WORDS):
            yield Trial(samples, self._join(symbols), self._constraints(symbols))
        other_words = [samples for samples, symbols in words if closed and not symbols]
        for samples in self._some(other_words, 2 * _WORDS):
            yield Trial(samples, None, self._constraints(None))
        if not self._vocabulary.longest:
            step = self._model.step_samples
            cuts = [cut for dev in speech for cut in strings.symbol_cuts(self._references, *dev, step)]
            if voices := strings.voices(cuts, fewest=5):
                yield from (self._spliced(voices, other_words) for _ in range(min(_SPLICES, 20 * len(cuts))))
