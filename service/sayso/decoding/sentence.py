"""Finds the answer in a transcript.

No grammar lists every sentence, so the words outside an answer and its frames are passed over. But none of them may
negate or qualify it, be another answer, or stand so close that it may be part of the same name. What follows an
answer is usually a remark on it, so there only words that cannot object to it are passed over.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sayso.decoding.decision import broken_constraint
from sayso.decoding.grammar_search import sense
from sayso.decoding.typed import MAX_WORDS, reading_of, sounds_of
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

    def _spelling(self, grammar: Grammar, wording: Wording) -> set[str]:
        written = " ".join(grammar.compiled.phrases[phrase].word for phrase in wording.phrases)
        return {word.strip(_PUNCTUATION) for word in re.split("[ -]", fold(written))}

    def _spans(self, starts: Sequence[int]) -> Iterator[Span]:
        """A little word is never taken for another that sounds like it, as "to" for "two". "AM" is no such word."""
        links = self._listed("link_phrase", "link_after")
        little = [
            word if word in links and not own.isupper() else ""
            for word, own in zip(self._words, self._written, strict=True)
        ]
        for grammar in self._prompt.active.spoken:
            reader = WordReader(grammar, self._prompt.model.manifest.units)
            for start in starts:
                for end, wordings in enumerate(reader.follow(self.sounds[start:]), start + 1):
                    needed = set(filter(None, little[start:end]))
                    if kept := [one for one in wordings if one.skipped or needed <= self._spelling(grammar, one)]:
                        yield Span(start, end, grammar, likeliest(grammar, kept))

    def _ends_a_clause(self, count: int) -> bool:
        """Whether one ends after so many words. The point of "a.m." ends one only before a capital."""
        if count in (0, len(self._words)):
            return True
        mark = self._written[count - 1][-1]
        return mark in _PUNCTUATION and not (mark == "." and self._written[count][0].islower())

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

    def _may_be_longer(self, span: Span) -> bool:
        """By the sound of a neighbour, as "to 774" may be 2774."""
        reader, own = WordReader(span.grammar, self._prompt.model.manifest.units), span.wordings[0].symbols
        wider = self.sounds[max(span.start - 1, 0) : span.end], self.sounds[span.start : span.end + 1]
        longer = (one.symbols for sounds in wider for one in reader.read(sounds)[:1] if one.symbols != own)
        return any(not (broken_constraint(span.grammar, one) or span.grammar.read(one).cause) for one in longer)

    def _may_be_misheard(self, span: Span) -> bool:
        """A stray word or a number outside it may be more of the answer, and "write" is no "right"."""
        before, own, after = self._words[: span.start], self._words[span.start : span.end], self._words[span.end :]
        links, numbers = self._listed("link_phrase", "link_after"), self._listed("number_word")
        return (
            self._may_be_longer(span)
            or any(len(side) == 1 and side[0] not in links for side in (before, after))
            or any(word[:1].isdigit() or not numbers.isdisjoint(word.split("-")) for word in (*before, *after))
            or (len(own) == 1 and own[0].isalpha() and own[0] not in self._spelling(span.grammar, span.wordings[0]))
        )

    def _may_stand(self, span: Span, spans: Sequence[Span]) -> bool:
        outside, after = {*self._words[: span.start], *self._words[span.end :]}, " ".join(self._words[span.end :])
        qualifiers = self._listed("negation", "qualifier", "modifier") - self._listed("question")
        return (
            outside.isdisjoint(qualifiers)
            and not any(f" {phrase} " in f" {after} " for phrase in self._listed("correction"))
            and self._listed("link_phrase", "link_after", "question", "noun") >= set(self._words[span.end :])
            and self._stands_apart(span)
            and not (self._may_be_misheard(span) or self._is_asked_about(span) or self._has_rival(span, spans))
        )

    def _texts(self, span: Span) -> set[str]:
        """None if GARBAGE leaves room for two meanings."""
        words = self._words[span.start : span.end]
        readings = [reading_of(self._prompt, span.grammar, words, one) for one in span.wordings]
        has_two = span.wordings[0].skipped and any(sense(one) != sense(readings[0]) for one in readings)
        return set() if has_two else {reading.text for reading in readings if not reading.cause}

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
        texts = frozenset(text for span in longest for text in self._texts(span))
        return Found(longest[0].start, longest[0].end, texts) if texts else None
