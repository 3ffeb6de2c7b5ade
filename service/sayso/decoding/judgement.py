"""What the searches of all the active grammars come to: the best text, its confidence, or the cause of a refusal."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from sayso.decoding import surroundings
from sayso.decoding.decision import UNCERTAIN_EXTENT, Decision, broken_constraint
from sayso.decoding.grammar_search import Candidate, GrammarSearch, sense, with_rival
from sayso.decoding.rival import Rival
from sayso.grammar.graphs.tree import Role
from sayso.model import Prompt
from sayso.results import Alternative, Word
from sayso.search import confidence
from sayso.search.confidence import Dispute, Evidence, PassComparison
from sayso.search.viterbi import Path, WordSegment

_CLEAR = 0.5  # confidence at which a refused text is given as `heard`
PLAUSIBLE = 0.1  # and below which it is taken for speech outside the grammar
_NOT_WEIGHED = (Role.BACKGROUND, Role.SKIPPED)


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
        rival: Rival | None,
        start: float,
        mean_surprisal: float | None,
        comparison: PassComparison | None,
    ) -> None:
        self._prompt, self._searches, self._start = prompt, searches, start
        self._rival = rival
        self._mean_surprisal, self._comparison = mean_surprisal, comparison

    def ranked(self) -> list[Candidate]:
        """Distinct texts, best first. Where the same words fit two grammars, the earlier grammar has them."""
        found = [candidate for search in self._searches for candidate in search.candidates()]
        if len(self._searches) > 1 and found:
            found.sort(key=lambda candidate: -candidate.path.score)
            tops = (candidate for search in self._searches for candidate in search.candidates()[:1])
            first = next(top for top in tops if top.said == found[0].said)
            found = [first, *(other for other in found if other.said != first.said)]
        distinct: list[Candidate] = []
        for candidate in found:
            if all(sense(candidate.reading) != sense(other.reading) for other in distinct):
                distinct.append(candidate)
        return distinct

    def _disputes(self, search: GrammarSearch, path: Path) -> list[Dispute]:
        return self._rival.disputes(path.phrases, search.labels(path.phrases)) if self._rival else []

    def _weigh(
        self, search: GrammarSearch, path: Path, disputes: Sequence[Dispute], gap: float = 0.0, text: str | None = None
    ) -> Evidence:
        """What GARBAGE took says nothing about how well the words fit. The passes are compared on `text`."""
        segments, every_label = path.phrases, search.labels(path.phrases)
        kept = [one for one, label in zip(segments, every_label, strict=True) if label.role not in _NOT_WEIGHED]
        evidence = confidence.weigh(
            kept,
            search.labels(kept),
            max(search.compiled.tree.phrase_costs.item(segment.phrase) for segment in kept),
            self._prompt.model.manifest.search.garbage_cost,
            path.gap_fit,
            gap,
            self._mean_surprisal,
            search.breadth,
            search.list_shortness,
        )
        is_spotted = any(label.role is Role.BACKGROUND for label in every_label)
        evidence = confidence.with_disputes(evidence, disputes, is_spotted)
        return self._comparison.added_to(evidence, kept, text) if self._comparison else evidence

    def evidence(self, candidate: Candidate) -> Evidence:
        search, path, reading = candidate
        gap = search.free.best_free()[0] - path.score
        for other in (other.best_free() for other in self._searches if other is not search):
            if other and other.said != candidate.said and other.reading != reading:
                lead = path.score - other.path.score
                path, gap = path if _is_disallowed(other) else with_rival(path, lead), max(gap, -lead)
        # The passes are compared on the prompt's texts, so not on one that only the free search has.
        text = None if _is_disallowed(candidate) else reading.text
        evidence = self._weigh(search, path, self._disputes(search, path), 0.0 if search.is_spelled_list else gap, text)
        if search.is_spelled_list:
            evidence = confidence.as_spelled_list(evidence, gap, len(reading.text))
        if text is not None and self._comparison and self._comparison.transcript:
            units = sum(label.units for label in search.labels(candidate.answer))
            fit = path.gap_fit + sum(segment.fit for segment in path.phrases)
            evidence = self._comparison.transcript.added_to(evidence, text, units, fit)
        lengthened = float(search.is_lengthened(path))
        is_spelling = bool(search.grammar.words and search.grammar.words.spelling_prior)
        return evidence._replace(
            built_in=float(bool(search.grammar.words and search.grammar.constraints.builtin) and not is_spelling),
            spelling=float(is_spelling),
            lengthened=lengthened,
            cut_in_two=lengthened * evidence.split_word,
            corrected=float(len(search.attempts(path)) > 1),
        )

    def _probability(self, search: GrammarSearch, evidence: Evidence) -> float:
        calibration = search.grammar.vocabulary.calibration_after(2 if self._comparison else 1)
        return confidence.probability(evidence, calibration)

    def chance(self, candidate: Candidate) -> float:
        return self._probability(candidate.search, self.evidence(candidate))

    def chance_so_far(self, search: GrammarSearch, path: Path) -> float:
        """Of a path that may be inside a word, going by those that it has finished."""
        disputes = [one for one in self._disputes(search, path) if one.end <= path.phrases[-1].end]
        return self._probability(search, self._weigh(search, path._replace(gap_fit=0.0), disputes))

    def word_evidence(self, candidate: Candidate, words: Sequence[list[WordSegment]]) -> list[Evidence]:
        """For each of some words of a path, going by that word alone."""
        search, disputes, found = candidate.search, self._disputes(candidate.search, candidate.path), []
        for word in words:
            first = bisect_right(disputes, word[0].start, key=lambda one: one.end)
            own = disputes[first : bisect_left(disputes, word[-1].end, key=lambda one: one.start)]
            found.append(self._weigh(search, Path(0.0, word, 0.0), own))
        return found

    def _chances_of_words(self, candidate: Candidate, words: Sequence[list[WordSegment]]) -> list[float]:
        grammar, evidence = candidate.search.grammar, self.word_evidence(candidate, words)
        calibration = grammar.vocabulary.word_calibration.get(2 if self._comparison else 1)
        if not calibration or grammar.constraints.choices:
            return [self._probability(candidate.search, one) for one in evidence]
        return [confidence.probability(confidence.among(one, len(words)), calibration) for one in evidence]

    def _words(self, candidate: Candidate, least: float, end: float) -> list[Word]:
        """A word is right whenever its entry is, so the entry's confidence is the least that it can have."""
        search, step = candidate.search, self._prompt.model.step_seconds
        groups: list[list[WordSegment]] = [[]]
        is_whole = search.grammar.interpreter and candidate.reading.text != search.compiled.text(
            search.symbols(candidate.path)
        )
        for segment in candidate.answer:
            groups[-1].append(segment)
            if search.compiled.values[segment.phrase] and not is_whole:
                groups.append([])
        groups = [group for group in groups if is_whole or search.symbols_of(group)]
        return [
            Word(
                word=search.spoken(group),
                value=candidate.reading.text if is_whole else search.compiled.text_of([part.phrase for part in group]),
                start=round(self._start + group[0].start * step, 3),
                end=round(min(self._start + group[-1].end * step, end), 3),
                confidence=round(max(chance, least), 4),
            )
            for group, chance in zip(groups, self._chances_of_words(candidate, groups), strict=True)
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
        chance = self._probability(best.search, evidence)
        chances = [chance, *confidence.rivals(chance, [other.path.score for other in listed])]
        alternatives = [other.alternative(round(p, 4)) for other, p in zip(listed, chances, strict=True)]
        if alternatives[0].confidence >= self._threshold(best):
            if threshold(self._prompt) and (refusal := self._refusal_by_surroundings(best)):
                return refusal
            words = self._words(best, chance, end)
            return Decision(status, words, alternatives, meaning=best.reading.meaning, evidence=evidence)
        refusal = self._refusal([] if status == "command" and chance < PLAUSIBLE else alternatives, has_speech)
        return refusal._replace(evidence=evidence)

    def _threshold(self, best: Candidate) -> float:
        """Where any speech is an answer, one that a constraint had to bend still needs the usual confidence."""
        grammar, free = best.search.grammar, best.search.best_free()
        if self._prompt.options.min_confidence is None and free and _is_disallowed(free):
            return grammar.vocabulary.min_confidence
        return threshold(self._prompt)

    def _refusal_by_surroundings(self, candidate: Candidate) -> Decision | None:
        if surroundings.may_correct_a_part(
            candidate.search.grammar, [segment.phrase for segment in candidate.path.phrases]
        ):
            return UNCERTAIN_EXTENT
        if not self._rival:
            return None
        # What GARBAGE took is a guess, which a transcript that gives the same answer overrules.
        transcript = self._comparison and self._comparison.transcript
        is_doubted = not (transcript and candidate.reading.text in transcript.texts) and (
            surroundings.is_negated(surroundings.taken_before(candidate), self._rival.background)
            or surroundings.has_second_answer(candidate)
            or surroundings.is_inside_a_word(candidate, self._rival)
        )
        return (
            Decision("no_match", cause="out_of_grammar") if is_doubted or surroundings.is_an_aside(candidate) else None
        )

    def best_free(self) -> Candidate | None:
        found = filter(None, (search.best_free() for search in self._searches))
        return max(found, key=lambda candidate: candidate.path.score, default=None)

    def _refusal(self, alternatives: list[Alternative], has_speech: bool) -> Decision:
        """The cause comes from the best path with no constraint."""
        if not has_speech:
            return Decision("no_input", (), alternatives)
        free = self.best_free()
        chance = self.chance(free) if free else 0.0
        if not free or chance < PLAUSIBLE:
            fits = alternatives and alternatives[0].confidence >= PLAUSIBLE
            return Decision("no_match", (), alternatives, "unclear" if fits else "out_of_grammar")
        if refusal := self._refusal_by_surroundings(free):
            return refusal
        if meanings := free.reading.rivals:
            alternatives = [Alternative(text, round(chance / len(meanings), 4)) for text in meanings]
        cause = free.reading.cause or broken_constraint(free.search.grammar, free.search.symbols(free.path))
        return Decision("no_match", (), alternatives, cause or "unclear", free.reading.text if chance >= _CLEAR else "")

    def spoken_part(self, end: float) -> SpokenPart | None:
        """What was said, free of the constraints, if that is clear."""
        free = self.best_free()
        if not free or (chance := self.chance(free)) < max(threshold(self._prompt), PLAUSIBLE):
            return None
        return SpokenPart(free.search, free.search.symbols(free.path), self._words(free, chance, end), round(chance, 4))


def _is_disallowed(candidate: Candidate) -> bool:
    search = candidate.search
    return bool(candidate.reading.cause or broken_constraint(search.grammar, search.symbols(candidate.path)))
