"""What the searches of all the active grammars come to: the best text, its confidence, or the cause of a refusal."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

from sayso.decoding.decision import Decision, broken_constraint
from sayso.decoding.grammar_search import Candidate, GrammarSearch, sense, with_rival
from sayso.model import Prompt
from sayso.results import Alternative, Word
from sayso.search import confidence
from sayso.search.confidence import Evidence, PassComparison
from sayso.search.viterbi import WordSegment

_CLEAR = 0.5  # confidence at which a refused text is given as `heard`
_PLAUSIBLE = 0.1  # and below which it is taken for speech outside the grammar
_DISALLOWED_COST = 5.0  # as a rival of another grammar's text, one that breaks its own constraint is less likely
# A long word is seldom heard with every letter right, so each letter past the first few may bend a listed one so far.
_LETTER_ALLOWANCE, _EXACT_LETTERS = 2.0, 4
# A word cut in two fits the sound about as well as the whole, so the search finds it cheap to lengthen a short entry.
_LENGTHENED_COST = 35.0


class SpokenPart(NamedTuple):
    """The start of an entry, which keys may finish."""

    search: GrammarSearch
    symbols: list[int]
    words: list[Word]
    confidence: float


def threshold(prompt: Prompt) -> float:
    return prompt.grammar.min_confidence if prompt.options.min_confidence is None else prompt.options.min_confidence


class Judgement:
    """Of the searches as they stand. `start` is the time of their first step."""

    def __init__(
        self,
        prompt: Prompt,
        searches: Sequence[GrammarSearch],
        start: float,
        mean_surprisal: float | None,
        comparison: PassComparison | None,
    ) -> None:
        self._prompt, self._searches, self._start = prompt, searches, start
        self._mean_surprisal, self._comparison = mean_surprisal, comparison

    def ranked(self) -> list[Candidate]:
        """Distinct texts, best first. Where the same words fit two grammars, the earlier grammar has them."""
        found = [candidate for search in self._searches for candidate in search.candidates()]
        if len(self._searches) > 1 and found:
            found.sort(key=lambda candidate: -candidate.path.score)
            tops = (candidate for search in self._searches for candidate in search.candidates()[:1])
            first = next(top for top in tops if _said(top) == _said(found[0]))
            found = [first, *(other for other in found if _said(other) != _said(first))]
        distinct: list[Candidate] = []
        for candidate in found:
            if all(sense(candidate.reading) != sense(other.reading) for other in distinct):
                distinct.append(candidate)
        return distinct

    def _weigh(
        self, search: GrammarSearch, segments: list[WordSegment], gap_fit: float, gap: float, text: str | None
    ) -> Evidence:
        phrases = [search.compiled.phrases[segment.phrase] for segment in segments]
        units = [search.compiled.units[segment.phrase] for segment in segments]
        if search.grammar.words:  # a carrier word that does not fit hides other speech, as a gap does
            gap_fit += sum(min(segment.fit, 0.0) for segment in segments if not search.is_answer(segment))
        unit_cost = self._prompt.model.manifest.search.garbage_cost
        evidence = confidence.weigh(
            segments,
            phrases,
            units,
            unit_cost,
            gap_fit,
            gap,
            self._mean_surprisal,
            search.breadth,
            search.list_shortness,
        )
        return self._comparison.added_to(evidence, segments, text) if self._comparison else evidence

    def evidence(self, candidate: Candidate) -> Evidence:
        """The passes are compared on the prompt's texts, so not on one that only the free search has."""
        search, path, reading = candidate
        gap = search.free.best_free()[0] - path.score
        if search.is_spelled_list:
            gap -= _LETTER_ALLOWANCE * max(sum(map(str.isalpha, reading.text)) - _EXACT_LETTERS, 0)
        elif search.is_lengthened(path):
            gap += _LENGTHENED_COST
        for rival in (other.best_free() for other in self._searches if other is not search):
            if rival and _said(rival) != _said(candidate) and rival.reading != reading:
                lead = path.score - rival.path.score + _DISALLOWED_COST * _is_disallowed(rival)
                path, gap = with_rival(path, lead), max(gap, -lead)
        text = reading.text if self._comparison and not _is_disallowed(candidate) else None
        return self._weigh(search, path.phrases, path.gap_fit, gap, text)

    def _probability(self, search: GrammarSearch, evidence: Evidence) -> float:
        calibration = search.grammar.vocabulary.calibration_after(2 if self._comparison else 1)
        return confidence.probability(evidence, calibration)

    def chance(self, candidate: Candidate) -> float:
        return self._probability(candidate.search, self.evidence(candidate))

    def _most_chance(self, candidate: Candidate) -> float:
        """An entry that a constraint lengthened is no likelier than the doubt in the shorter one.

        Calibration alone does not ensure that: in its trials, a length is right more often than a caller's entry is.
        """
        search = candidate.search
        if search.is_lengthened(candidate.path) and (shorter := search.best_free()):
            return 1 - self.chance(shorter)
        return 1.0

    def chance_of_part(self, search: GrammarSearch, segments: list[WordSegment]) -> float:
        """Going by these words alone."""
        return self._probability(search, self._weigh(search, segments, 0, 0, None))

    def word_evidence(self, candidate: Candidate, segments: list[WordSegment]) -> Evidence:
        """For one word of a path. A word among others is harder to hear, so the length is that of the path."""
        count = len(candidate.path.phrases)
        evidence = self._weigh(candidate.search, segments, 0, 0, None)
        return evidence._replace(answer_length=log(min(count, 20)), single_answer=float(count == 1))

    def _chance_of_word(self, candidate: Candidate, segments: list[WordSegment]) -> float:
        grammar = candidate.search.grammar
        calibration = grammar.vocabulary.word_calibration.get(2 if self._comparison else 1)
        if not calibration or grammar.constraints.choices:
            return self.chance_of_part(candidate.search, segments)
        return confidence.probability(self.word_evidence(candidate, segments), calibration)

    def _words(self, candidate: Candidate, least: float, end: float) -> list[Word]:
        """A word is right whenever its entry is, so the entry's confidence is the least that it can have."""
        search, step = candidate.search, self._prompt.model.step_seconds
        groups: list[list[WordSegment]] = [[]]
        is_whole = search.grammar.interpreter and candidate.reading.text != search.compiled.text(
            search.symbols(candidate.path)
        )
        for segment in filter(search.is_answer, candidate.path.phrases):
            groups[-1].append(segment)
            if search.compiled.values[segment.phrase] and not is_whole:
                groups.append([])
        return [
            Word(
                word=" ".join(search.spoken(candidate.path._replace(phrases=group))),
                value=candidate.reading.text if is_whole else search.compiled.text_of([part.phrase for part in group]),
                start=round(self._start + group[0].start * step, 3),
                end=round(min(self._start + group[-1].end * step, end), 3),
                confidence=round(max(self._chance_of_word(candidate, group), least), 4),
            )
            for group in groups
            if is_whole or any(search.compiled.values[part.phrase] for part in group)
        ]

    def decide(self, has_speech: bool, end: float) -> Decision:
        """`end` is the time at which the audio stops."""
        if not has_speech and not any(search.free.best_free()[1] for search in self._searches):
            return Decision("no_input")
        ranked = self.ranked()
        if not ranked or ranked[0].reading.cause:
            return self._refusal([], has_speech)
        best, status = ranked[0], ranked[0].search.grammar.status
        listed = [other for other in ranked if other.search.grammar.status == status and not other.reading.cause]
        listed, evidence = listed[: self._prompt.options.nbest], self.evidence(best)
        chance = min(self._probability(best.search, evidence), self._most_chance(best))
        chances = [chance, *confidence.rivals(chance, [other.path.score for other in listed])]
        alternatives = [other.alternative(round(p, 4)) for other, p in zip(listed, chances, strict=True)]
        if alternatives[0].confidence >= threshold(self._prompt):
            words = self._words(best, chance, end)
            return Decision(status, words, alternatives, meaning=best.reading.meaning, evidence=evidence)
        refusal = self._refusal([] if status == "command" and chance < _PLAUSIBLE else alternatives, has_speech)
        return refusal._replace(evidence=evidence)

    def best_free(self) -> Candidate | None:
        found = filter(None, (search.best_free() for search in self._searches))
        return max(found, key=lambda candidate: candidate.path.score, default=None)

    def _refusal(self, alternatives: list[Alternative], has_speech: bool) -> Decision:
        """The cause comes from the best path with no constraint."""
        if not has_speech:
            return Decision("no_input", (), alternatives)
        free = self.best_free()
        chance = self.chance(free) if free else 0.0
        if not free or chance < _PLAUSIBLE:
            fits = alternatives and alternatives[0].confidence >= _PLAUSIBLE
            return Decision("no_match", (), alternatives, "unclear" if fits else "out_of_grammar")
        cause = free.reading.cause or broken_constraint(free.search.grammar, free.search.symbols(free.path))
        return Decision("no_match", (), alternatives, cause or "unclear", free.reading.text if chance >= _CLEAR else "")

    def spoken_part(self, end: float) -> SpokenPart | None:
        """What was said, free of the constraints, if that is clear."""
        free = self.best_free()
        if not free or (chance := self.chance(free)) < max(threshold(self._prompt), _PLAUSIBLE):
            return None
        return SpokenPart(free.search, free.search.symbols(free.path), self._words(free, chance, end), round(chance, 4))


def _said(candidate: Candidate) -> str:
    return " ".join(candidate.search.spoken(candidate.path)).casefold()


def _is_disallowed(candidate: Candidate) -> bool:
    search = candidate.search
    return bool(candidate.reading.cause or broken_constraint(search.grammar, search.symbols(candidate.path)))
