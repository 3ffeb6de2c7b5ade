"""Finds the answer in a transcript.

No grammar lists every sentence, so the words outside an answer and its frames are passed over. But none of them may
negate or qualify it, be another answer, or stand so close that it may be part of the same name.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sayso.decoding.grammar_search import sense
from sayso.decoding.typed import MAX_WORDS, sounds_of
from sayso.decoding.word_reader import Wording, WordReader, likeliest
from sayso.grammar.compiler import Grammar
from sayso.grammar.graphs.tree import Role
from sayso.grammar.package import phrases_of
from sayso.grammar.pronunciation.pronouncer import fold
from sayso.model import Prompt

_PUNCTUATION = ".,;:!?"


class Span(NamedTuple):
    """Words that a grammar takes."""

    start: int
    end: int
    grammar: Grammar
    wordings: list[Wording]


class Found(NamedTuple):
    start: int  # words
    end: int
    texts: frozenset[str]  # that they may stand for


class Sentence:
    def __init__(self, prompt: Prompt, written: Sequence[str]) -> None:
        self._prompt, self._written = prompt, written
        self._words = [fold(word).strip(_PUNCTUATION) for word in written]
        self.sounds = [sounds_of(prompt, word.strip(_PUNCTUATION[1:])) for word in written[:MAX_WORDS]]

    def _listed(self, *rules: str) -> set[str]:
        return {word for rule in rules for word in phrases_of(self._prompt.model.grammars.inventory.language, rule)}

    @property
    def is_qualified(self) -> bool:
        return not self._listed("negation", "qualifier").isdisjoint(self._words)

    def _spans(self, starts: Sequence[int]) -> Iterator[Span]:
        """A little word is never taken for another that sounds like it, as "to" for "two"."""
        little = self._listed("link_phrase", "link_after")
        for grammar in self._prompt.active.spoken:
            reader, labels = WordReader(grammar, self._prompt.model.manifest.units), grammar.compiled.phrases
            for start in starts:
                for end, wordings in enumerate(reader.follow(self.sounds[start:]), start + 1):
                    needed = little.intersection(self._words[start:end])
                    kept = [
                        one
                        for one in wordings
                        if one.skipped
                        or needed <= {word for at in one.phrases for word in re.split("[ -]", fold(labels[at].word))}
                    ]
                    if kept:
                        yield Span(start, end, grammar, likeliest(grammar, kept))

    def _ends_a_clause(self, count: int) -> bool:
        """Whether one ends after so many words."""
        return count in (0, len(self._words)) or self._written[count - 1][-1] in _PUNCTUATION

    def _stands_apart(self, span: Span) -> bool:
        labels, subject = span.grammar.compiled.phrases, span.grammar.words.subject if span.grammar.words else "value"
        first, last = (labels[span.wordings[0].phrases[at]].role is Role.FRAME for at in (0, -1))
        is_linked = not self._listed(f"link_{subject}").isdisjoint(self._words[max(span.start - 1, 0) : span.start + 1])
        return (first or is_linked or self._ends_a_clause(span.start)) and (
            last or self._ends_a_clause(span.end) or self._words[span.end] in self._listed("link_after")
        )

    def _is_asked_about(self, span: Span) -> bool:
        """A request, such as "could you make it ten?", is no question."""
        marks = [at for at, word in enumerate(self._written) if word[-1] in ".!?"]
        last = next((at for at in marks if at >= span.end - 1), len(self._written) - 1)
        before = self._words[max((at + 1 for at in marks if at < span.start), default=0) : span.start]
        is_request = not self._listed("request").isdisjoint(before)
        return not self._listed("question").isdisjoint(before) or (self._written[last][-1] == "?" and not is_request)

    def _has_rival(self, span: Span, spans: Sequence[Span]) -> bool:
        senses = [sense(span.grammar.read(one.symbols)) for one in span.wordings]
        little = self._listed("link_phrase", "link_after")
        for other in spans:
            is_outside = other.end <= span.start or other.start >= span.end
            if is_outside and other.wordings[0].symbols and not little >= set(self._words[other.start : other.end]):
                reading = other.grammar.read(other.wordings[0].symbols)
                if reading.cause in (None, "ambiguous") and sense(reading) not in senses:
                    return True
        return False

    def _may_stand(self, span: Span, spans: Sequence[Span]) -> bool:
        outside = {*self._words[: span.start], *self._words[span.end :]}
        qualifiers = self._listed("negation", "qualifier", "modifier") - self._listed("question")
        return (
            outside.isdisjoint(qualifiers)
            and self._stands_apart(span)
            and not self._is_asked_about(span)
            and not self._has_rival(span, spans)
        )

    def answer(self) -> Found | None:
        """The longest run of words that a grammar takes, if the rest let it stand."""
        count = len(self._words)
        if not 0 < count <= MAX_WORDS:
            return None
        if not (longest := [span for span in self._spans([0]) if span.end == count]):
            if not (spans := list(self._spans(range(count)))):
                return None
            best = max(spans, key=lambda span: span.end - span.start)
            longest = [best] if self._may_stand(best, spans) else []
        readings = (span.grammar.read(one.symbols) for span in longest for one in span.wordings if one.symbols)
        texts = frozenset(reading.text for reading in readings if not reading.cause)
        return Found(longest[0].start, longest[0].end, texts) if texts else None
