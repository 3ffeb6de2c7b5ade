"""The search of one grammar, and the evidence for what it finds."""

from collections.abc import Sequence
from copy import copy
from itertools import takewhile
from math import inf
from typing import NamedTuple, Self

import numpy as np

from sayso.decoding.partial_text import PartialText
from sayso.grammar.compiler import Grammar
from sayso.grammar.graphs.tree import Label, Role
from sayso.grammar.spelling_prior import SpellingPrior
from sayso.grammar.srgs.meaning import Reading
from sayso.model import Model
from sayso.results import Alternative
from sayso.search.viterbi import Path, WordSegment

_FORCING = 6, 4  # times the beam and the cells, when the caller wants a path through the constraint however poor
_WORD_CELLS = 600, 2000  # the fewest and the most cells for a word grammar; between them, it goes by its size
_WIDEST_EXTRA_BEAM = 10.0
_CHOICES_BEAM = 12.0  # more for a list of spellings, whose right entry may begin with a misheard letter
_WORDINGS = 4  # kept where the nearest rival may mean the same by its tags, or be the likelier spelling


class Candidate(NamedTuple):
    search: "GrammarSearch"
    path: Path
    reading: Reading

    @property
    def answer(self) -> list[WordSegment]:
        return self.search.attempts(self.path)[-1]

    @property
    def said(self) -> str:
        return self.search.spoken(self.answer).casefold()

    def alternative(self, confidence: float) -> Alternative:
        reading = self.reading
        return Alternative(
            reading.text, confidence, self.search.grammar.rank + reading.grammar, reading.slots or reading.meaning
        )


class GrammarSearch:
    """With a constraint it searches twice, to know what the caller would be heard to say with none."""

    def __init__(self, model: Model, grammar: Grammar, nbest: int = 1, is_forced: bool = False) -> None:
        self.grammar, self.compiled = grammar, grammar.compiled
        self._words = grammar.words
        beam, cells = model.manifest.search.beam, model.manifest.search.max_active
        self.breadth = self._words.breadth if self._words else 0.0
        self.list_shortness = grammar.words.list_shortness if grammar.words else 0.0
        if self._words:  # a first word pays for its choice at once, and must not fall out of the beam for that
            beam += min(self.breadth, _WIDEST_EXTRA_BEAM)
            cells = max(cells, min(max(len(self.compiled.values) // 4, _WORD_CELLS[0]), _WORD_CELLS[1]))
        restricted = grammar.constraints.restricts
        wider, more = _FORCING if is_forced and (restricted or grammar.vocabulary.longest or self._words) else (1, 1)
        self.is_spelled_list = bool(self._words and grammar.constraints.choices)
        extra = _CHOICES_BEAM * self.is_spelled_list
        self._prior = grammar.words.spelling_prior if grammar.words and not self.is_spelled_list else None
        width = max(nbest, _WORDINGS) if grammar.interpreter or self._prior else nbest
        self.search = self.free = model.new_search(
            self.compiled.tree, grammar.dfa, wider * beam + extra, more * cells, width
        )
        if restricted:
            self.free = model.new_search(self.compiled.tree, self.compiled.dfa, beam, cells, 1)
        self.tokens = more * cells * width  # that a step may have to move
        self._found: list[tuple[Path, Reading]] | None = None  # a Candidate would refer back to this, in a cycle
        self._partial = PartialText(self.compiled)

    def copy(self) -> Self:
        other = copy(self)
        other.search, other._found = self.search.copy(), None
        other.free = other.search if self.free is self.search else self.free.copy()
        return other

    def advance(self, scores: np.ndarray) -> None:
        """Takes scores [step, state] that are relative to the garbage path."""
        self._found = None
        self.search.advance(scores)
        if self.free is not self.search:
            self.free.advance(scores)

    def text_so_far(self) -> str:
        return self._partial.of(self.search.best_so_far())

    def labels(self, segments: Sequence[WordSegment]) -> list[Label]:
        return [self.compiled.phrases[segment.phrase] for segment in segments]

    def attempts(self, path: Path) -> list[list[WordSegment]]:
        places = self.compiled.attempts([segment.phrase for segment in path.phrases])
        return [[path.phrases[at] for at in attempt] for attempt in places]

    def symbols_of(self, segments: Sequence[WordSegment]) -> list[int]:
        return [symbol for segment in segments for symbol in self.compiled.values[segment.phrase]]

    def symbols(self, path: Path) -> list[int]:
        return self.symbols_of(self.attempts(path)[-1])

    def spoken(self, segments: Sequence[WordSegment]) -> str:
        return " ".join(label.word for label in self.labels(segments) if label.word)

    def _candidate(self, path: Path) -> Candidate:
        reading, roles = self.grammar.read(self.symbols(path)), [label.role for label in self.labels(path.phrases)]
        if Role.DENIAL in takewhile(lambda role: role is not Role.CORRECTION, reversed(roles)):
            reading = Reading("", cause="out_of_grammar")
        return Candidate(self, path, reading)

    def candidates(self) -> list[Candidate]:
        """The best paths that the grammar and its constraints accept, best first."""
        if self._found is None:
            found = [self._candidate(path) for path in self.search.paths()]
            if found and self.grammar.interpreter:
                found[0] = found[0]._replace(path=_with_rivals_in_meaning(found[:_WORDINGS]))
            elif len(found) > 1 and self._prior:
                _put_likeliest_spelling_first(found, self._prior)
            self._found = [(path, reading) for _, path, reading in found]
        return [Candidate(self, *found) for found in self._found]

    def best_free(self) -> Candidate | None:
        """The best path with no constraint."""
        if self.free is self.search:
            return next(iter(self.candidates()), None)
        return next(map(self._candidate, self.free.paths()), None)

    def is_lengthened(self, path: Path) -> bool:
        """Whether the constraint only added symbols to those that are heard without it.

        Few short entries are one faint word away from a listed choice, so for choices only a repeated symbol counts.
        A spelled list never counts, since letters are so often missed.
        """
        if self.free is self.search or self.is_spelled_list or not (free := self.free.paths()):
            return False
        heard, given = self.symbols(free[0]), self.symbols(path)
        if self.grammar.constraints.choices and set(given) != set(heard):
            return False
        rest = iter(given)
        return 0 < len(heard) < len(given) and all(symbol in rest for symbol in heard)


def sense(reading: Reading) -> object:
    """What two readings share if they come to the same."""
    return reading.text if reading.meaning is None else reading.meaning


def _with_rivals_in_meaning(found: list[Candidate]) -> Path:
    """The best path, without the margins over other words that mean the same."""
    best = found[0]
    rival = next((other for other in found if sense(other.reading) != sense(best.reading)), None)
    if len(found) == 1 or rival is found[1]:
        return best.path
    rival = rival or (found[-1] if len(found) == _WORDINGS else None)  # past the last, a rival may be unseen
    lead = best.path.score - rival.path.score if rival else inf
    segments = [segment._replace(margin=inf) if segment.margin < lead else segment for segment in best.path.phrases]
    return with_rival(best.path._replace(phrases=segments), lead)


def _put_likeliest_spelling_first(found: list[Candidate], prior: SpellingPrior) -> None:
    """One that wins by its spelling alone ties with the best by sound, so that it is never a confident answer."""
    likeliest = max(found[:_WORDINGS], key=lambda one: one.path.score + prior.bonus(one.reading.text))
    if likeliest is not found[0]:
        found.remove(likeliest)
        found.insert(0, likeliest._replace(path=with_rival(likeliest.path._replace(score=found[0].path.score), 0)))


def with_rival(path: Path, lead: float) -> Path:
    *others, last = path.phrases
    return path._replace(phrases=[*others, last._replace(margin=min(last.margin, max(lead, 0.0)))])
