"""From what the search saw to the probability that a text is right.

Whenever two paths with different texts meet in the search, the better one records by how much it won. That needs no
lattice, and gives the same confidence for any `nbest`. Clarity is the network's own certainty, to which the level and
the noise were found to add nothing. Nothing is added to the regression by hand.
"""

from collections.abc import Sequence
from math import exp, log, sqrt
from operator import sub, truediv
from typing import NamedTuple

import numpy as np

from sayso.grammar.graphs.tree import Label, Role
from sayso.grammar.vocabulary import Calibration
from sayso.search.viterbi import WordSegment

_WIDEST_MARGIN = 14.0  # a rival further behind may as well have left the beam
_WORST_COST = 40.0
_LEAST_SURPRISAL = 0.05
_WORD_COST = 8.0  # of a usual word in the background vocabulary


class Evidence(NamedTuple):
    """The inputs of a bundle's calibration, which names them. Costs are compressed, so that none can swamp the rest."""

    rival_log_odds: float  # log of the summed odds of rival texts
    close_call: float  # near 1 when some rival is level
    constraint_gap: float  # how much better the best path with no constraint is
    clear_constraint_gap: float  # the same, as far as the speech was clear; a clear mismatch is the caller's, not ours
    repaired: float  # 1 when the constraint overruled that path
    worst_misfit: float  # of any phrase, against the garbage path
    worst_misfit_rate: float  # the same for each of its steps
    mean_misfit: float
    gap_misfit: float  # speech that the path passes over as silence
    mean_surprisal: float  # how unsure the network was of the speech
    length: float  # log of the number of phrases
    single: float  # 1 for one phrase alone
    brevity: float  # of the shortest phrase
    prior_cost: float  # of the least likely phrase
    unheard: float  # 1 when the network never took the sound for speech
    answer_length: float  # log of the number of phrases that add to the text, which "um" and "please" do not
    single_answer: float  # 1 for one such phrase alone
    worst_answer_misfit: float  # of any such phrase, once the garbage path is refunded the cost of as many units
    mean_unit_misfit: float  # the same over all phrases, for each of their units
    gross_misfit: float  # `worst_misfit` without the compression, so that clear speech cannot outweigh a wrong word
    diluted_misfit: float  # `worst_answer_misfit`, less in a long answer, where some phrase is likely to fit poorly
    carrier_misfit: float  # summed over the words around the answer, which fit poorly when they stand for other words
    narrow_margin: float  # 0 when no rival is near; unlike the odds, it still tells far rivals from farther ones
    log_surprisal: float  # tells clear speech from very clear
    speaking_rate: float  # units for each step, in the fastest phrase of the answer
    breadth: float  # log of the number of ways in which a request's grammar can begin, which for a list is at least 20
    list_shortness: float  # log of 20 over the number of phrases in a shorter list, which other speech seldom fits
    # How the answer was come by.
    lengthened: float = 0.0  # 1 when the constraint only added symbols, as by cutting a word in two
    cut_in_two: float = 0.0  # and the rival has one word for two of the answer's
    corrected: float = 0.0  # 1 when it takes back an earlier answer
    built_in: float = 0.0  # 1 for a built-in grammar of numbers, amounts, dates or times
    spelling: float = 0.0  # 1 for letters and digits
    spelled_list: float = 0.0  # 1 for a list of spellings, in which a misheard letter is usual
    spelled_gap: float = 0.0  # `constraint_gap` for each letter of such a list, which then has no other gap
    framed: float = 0.0  # 1 when there are words around it
    worst_frame_misfit: float = 0.0
    # How much better the background vocabulary fits, by sound alone. These are 0 for a model that has none.
    answer_gain: float = 0.0  # in any one stretch that has a word of the answer
    frame_gain: float = 0.0  # in any other stretch
    clear_gain: float = 0.0  # in any stretch, as far as the speech was clear
    mean_gain: float = 0.0
    diluted_gain: float = 0.0  # `answer_gain`, less in a long answer
    unpractised_gain: float = 0.0  # where the rival's words are not those that the networks hear too readily
    clear_unpractised_gain: float = 0.0
    stark_gain: float = 0.0  # the same, as far as the speech was very clear, which would otherwise outweigh it
    likely_gain: float = 0.0  # less as far as the rival needed rare words, or more of them
    clear_likely_gain: float = 0.0
    qualified: float = 0.0  # near 1 when the rival has a word such as "not" or "between", and fits better for it
    clear_qualified: float = 0.0
    split_word: float = 0.0  # 1 when the answer has more words than a rival that fits as well
    clear_split_word: float = 0.0
    spotted: float = 0.0  # 1 when GARBAGE took other words
    spotted_unheard: float = 0.0  # and the rival lacks one of the answer's
    clear_spotted_unheard: float = 0.0
    spotted_gap: float = 0.0
    # How the two passes compare. After one pass, these are 0.
    first_differs: float = 0.0  # 1 when the first network alone gives another text, or none
    second_differs: float = 0.0
    worst_divergence: float = 0.0  # between the two networks' posteriors, summed over any one phrase
    mean_divergence: float = 0.0  # and for each step of the phrases
    # Of the second network's own best path. The mean of two networks finds a compromise where one of them objects.
    second_answer_misfit: float = 0.0
    second_unit_misfit: float = 0.0
    second_gap_misfit: float = 0.0
    second_has_no_path: float = 0.0
    second_gain: float = 0.0
    second_clear_gain: float = 0.0
    second_likely_gain: float = 0.0
    second_qualified: float = 0.0
    first_gain: float = 0.0
    first_unit_misfit: float = 0.0  # of the first network's
    first_gap_misfit: float = 0.0
    # Of a large model's transcript.
    transcript_doubt: float = 0.0  # 1 less the probability of its least likely word
    transcript_differs: float = 0.0  # 1 when it does not give the text
    sure_transcript_differs: float = 0.0  # as far as it is not in doubt; and the same for those below
    long_transcript_differs: float = 0.0  # where it has several words, since it often mistakes a lone one
    worded_transcript_differs: float = 0.0  # where it has no figures, which may have been said in ways that we lack
    transcript_has_other_answer: float = 0.0
    fitting_transcript_differs: float = 0.0  # as far as its words fit the scores as well as the path's; and below
    sure_fitting_transcript_differs: float = 0.0
    transcript_is_qualified: float = 0.0  # where it has a word such as "not"
    in_sentence: float = 0.0  # 1 when the rest of its sentence was passed over
    brief_in_sentence: float = 0.0  # 1 over the answer's units, since short words turn up in any sentence


class Dispute(NamedTuple):
    """A stretch of speech, as a path and the background vocabulary each explain it."""

    start: int  # steps
    end: int
    gain: float  # by which the rival's words fit the sound better, with no priors on either side
    cost: float  # minus the log of their frequencies
    own_words: int
    rival_words: int
    has_answer: bool  # whether any of the path's words there is of the answer
    is_respelled: bool  # whether the rival lacks such a word
    is_practised: bool  # whether the rival has a word of the bundle's digits that the path lacks
    has_qualifier: bool  # whether the rival has one that the path lacks


def _compressed(cost: float) -> float:
    return sqrt(1 + min(max(cost, 0.0), _WORST_COST)) - 1


def weigh(
    segments: Sequence[WordSegment],
    labels: Sequence[Label],
    prior_cost: float,
    unit_cost: float,
    gap_fit: float,
    constraint_gap: float,
    mean_surprisal: float | None,
    breadth: float,
    list_shortness: float,
) -> Evidence:
    """`labels` are those of the segments.

    The garbage path pays `unit_cost` for each unit. `mean_surprisal` is None if there was no speech.
    """
    _, starts, ends, fits, margins = zip(*segments, strict=True)
    units, is_answer = [label.units for label in labels], [label.role is Role.ANSWER for label in labels]
    steps, count = list(map(sub, ends, starts)), len(segments)
    odds = [exp(-0.5 * min(margin, _WIDEST_MARGIN)) for margin in margins]
    surprisal, gap = 1.0 if mean_surprisal is None else mean_surprisal, _compressed(constraint_gap)
    misfits = [unit_cost * size - fit for size, fit in zip(units, fits, strict=True)]
    answer = [index for index in range(count) if is_answer[index]] or range(count)
    answer_misfits = [misfits[index] for index in answer]
    carrier_misfits = [max(misfit, 0.0) for misfit, own in zip(misfits, is_answer, strict=True) if not own]
    return Evidence(
        rival_log_odds=log(sum(odds)),
        close_call=max(odds),
        constraint_gap=gap,
        clear_constraint_gap=gap * exp(-2 * surprisal),
        repaired=float(constraint_gap > 1e-3),
        worst_misfit=_compressed(-min(fits)),
        worst_misfit_rate=_compressed(-10 * min(map(truediv, fits, steps))),
        mean_misfit=_compressed(-sum(fits) / count),
        gap_misfit=_compressed(-gap_fit / sqrt(count)),
        mean_surprisal=surprisal,
        length=log(min(count, 20)),
        single=float(count == 1),
        brevity=4 / min(steps),
        prior_cost=prior_cost,
        unheard=float(mean_surprisal is None),
        answer_length=log(min(len(answer_misfits), 20)),
        single_answer=float(len(answer_misfits) == 1),
        worst_answer_misfit=_compressed(max(answer_misfits)),
        mean_unit_misfit=_compressed(3 * sum(misfits) / sum(units)),
        gross_misfit=min(max(-min(fits), 0.0), _WORST_COST) / 10,
        diluted_misfit=_compressed(max(answer_misfits)) / sqrt(len(answer)),
        carrier_misfit=_compressed(sum(carrier_misfits)),
        narrow_margin=sqrt(_WIDEST_MARGIN) - sqrt(min(max(min(margins), 0.0), _WIDEST_MARGIN)),
        log_surprisal=log(surprisal + _LEAST_SURPRISAL),
        speaking_rate=max(units[index] / steps[index] for index in answer),
        breadth=breadth,
        list_shortness=list_shortness,
        framed=float(bool(carrier_misfits)),
        worst_frame_misfit=_compressed(max(carrier_misfits, default=0.0)),
    )


def with_disputes(evidence: Evidence, disputes: Sequence[Dispute], is_spotted: bool) -> Evidence:
    """`is_spotted` says that GARBAGE took some of the speech."""
    if not disputes:
        return evidence
    clarity = exp(-2 * evidence.mean_surprisal)
    answer_gain = _compressed(max((one.gain for one in disputes if one.has_answer), default=0.0))
    frame_gain = _compressed(max((one.gain for one in disputes if not one.has_answer), default=0.0))
    likely_gain = _compressed(
        max(min(one.gain, one.gain - one.cost + _WORD_COST * max(one.own_words, 1)) for one in disputes)
    )
    unpractised_gain = _compressed(max((one.gain for one in disputes if not one.is_practised), default=0.0))
    qualified = max(1 - exp(-max(one.gain, 0.0)) if one.has_qualifier else 0.0 for one in disputes)
    split_word = float(any(one.has_answer and one.own_words > one.rival_words and one.gain > -1 for one in disputes))
    unheard = float(is_spotted and any(one.is_respelled for one in disputes))
    return evidence._replace(
        answer_gain=answer_gain,
        frame_gain=frame_gain,
        clear_gain=max(answer_gain, frame_gain) * clarity,
        mean_gain=_compressed(sum(one.gain for one in disputes) / max(sum(one.own_words for one in disputes), 1)),
        diluted_gain=answer_gain * exp(-evidence.answer_length / 2),
        unpractised_gain=unpractised_gain,
        clear_unpractised_gain=unpractised_gain * clarity,
        stark_gain=unpractised_gain * 4 * _LEAST_SURPRISAL / (evidence.mean_surprisal + _LEAST_SURPRISAL),
        likely_gain=likely_gain,
        clear_likely_gain=likely_gain * clarity,
        qualified=qualified,
        clear_qualified=qualified * clarity,
        split_word=split_word,
        clear_split_word=split_word * clarity,
        spotted=float(is_spotted),
        spotted_unheard=unheard,
        clear_spotted_unheard=unheard * clarity,
        spotted_gap=evidence.constraint_gap * is_spotted,
    )


def among(evidence: Evidence, count: int) -> Evidence:
    """That of one word, among so many. Such a word is harder to hear than a lone one."""
    return evidence._replace(answer_length=log(min(count, 20)), single_answer=float(count == 1))


def as_spelled_list(evidence: Evidence, gap: float, letters: int) -> Evidence:
    return evidence._replace(spelled_list=1.0, spelled_gap=_compressed(4 * gap / max(letters, 4)))


class TranscriptReading(NamedTuple):
    texts: frozenset[str]  # that it may give
    probability: float  # of its least likely word
    fit: float  # of its words, against the garbage path
    words: int
    has_figures: bool
    is_qualified: bool
    is_trimmed: bool = False  # whether the scores are only of the answer's part of it

    def added_to(self, evidence: Evidence, text: str, units: int, fit: float) -> Evidence:
        """`units` are those of the answer, and `fit` is that of its whole path."""
        differs = float(text not in self.texts)
        sure, fitting = differs * self.probability, differs * exp(-_compressed(fit - self.fit) / 2)
        return evidence._replace(
            transcript_doubt=1 - self.probability,
            transcript_differs=differs,
            sure_transcript_differs=sure,
            long_transcript_differs=sure * (self.words > 1),
            worded_transcript_differs=sure * (not self.has_figures),
            transcript_has_other_answer=sure * bool(self.texts),
            fitting_transcript_differs=fitting,
            sure_fitting_transcript_differs=fitting * self.probability,
            transcript_is_qualified=fitting * self.is_qualified,
            in_sentence=float(self.is_trimmed),
            brief_in_sentence=self.is_trimmed / units,
        )


class PassComparison(NamedTuple):
    """What each of the two networks made of an utterance."""

    first_text: str
    second_text: str
    first_evidence: Evidence | None  # for those texts, where a network has one
    second_evidence: Evidence | None
    divergence: np.ndarray  # [step]: the Bhattacharyya distance between their posteriors
    transcript: TranscriptReading | None = None

    def from_step(self, step: int) -> "PassComparison":
        """For a part of the utterance, such as what follows a correction. The evidence for all of it does not apply."""
        return PassComparison(self.first_text, self.second_text, None, None, self.divergence[step:])

    def added_to(self, evidence: Evidence, segments: Sequence[WordSegment], text: str | None) -> Evidence:
        """`text` is that of the segments, or None if they are only a part of a path."""
        sums = [float(self.divergence[segment.start : segment.end].sum()) for segment in segments]
        # A network with no evidence of its own takes the mean's.
        first, second = (
            own if own and text is not None else evidence for own in (self.first_evidence, self.second_evidence)
        )
        return evidence._replace(
            first_differs=float(text not in (None, self.first_text)),
            second_differs=float(text not in (None, self.second_text)),
            worst_divergence=_compressed(max(sums)),
            mean_divergence=sum(sums) / sum(segment.end - segment.start for segment in segments),
            second_answer_misfit=second.worst_answer_misfit,
            second_unit_misfit=second.mean_unit_misfit,
            second_gap_misfit=second.gap_misfit,
            second_has_no_path=float(text is not None and not self.second_text),
            second_gain=second.unpractised_gain,
            second_clear_gain=second.clear_unpractised_gain,
            second_likely_gain=second.likely_gain,
            second_qualified=second.qualified,
            first_gain=first.unpractised_gain,
            first_unit_misfit=first.mean_unit_misfit,
            first_gap_misfit=first.gap_misfit,
        )


def probability(evidence: Evidence, calibration: Calibration) -> float:
    logit = calibration.bias + sum([weight * getattr(evidence, name) for name, weight in calibration.weights.items()])
    return 1 / (1 + exp(-min(max(logit, -30.0), 30.0)))


def rivals(confidence: float, scores: Sequence[float]) -> list[float]:
    """Shares out the doubt in the best text among those after it. `scores` are all of theirs, best first."""
    odds = [exp(0.5 * (score - scores[0])) for score in scores[1:]]
    scale = min(confidence, (1 - confidence) / (sum(odds) or 1))
    return [scale * share for share in odds]
