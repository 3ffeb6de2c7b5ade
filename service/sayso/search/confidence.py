"""From what the search saw to the probability that a text is right."""

from collections.abc import Sequence
from math import exp, log, sqrt
from operator import sub, truediv
from typing import NamedTuple

import numpy as np

from sayso.grammar.vocabulary import Calibration, Phrase
from sayso.search.viterbi import WordSegment

_WIDEST_MARGIN = 14.0  # a rival further behind may as well have left the beam
_WORST_COST = 40.0
_LEAST_SURPRISAL = 0.05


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
    first_unit_misfit: float = 0.0  # of the first network's
    first_gap_misfit: float = 0.0


def _compressed(cost: float) -> float:
    return sqrt(1 + min(max(cost, 0.0), _WORST_COST)) - 1


def weigh(
    segments: Sequence[WordSegment],
    phrases: Sequence[Phrase],
    units: Sequence[int],
    unit_cost: float,
    gap_fit: float,
    constraint_gap: float,
    mean_surprisal: float | None,
    breadth: float,
    list_shortness: float,
) -> Evidence:
    """`phrases` and `units` have each segment's phrase, and its count of units.

    The garbage path pays `unit_cost` for each unit. `mean_surprisal` is None if there was no speech.
    """
    _, starts, ends, fits, margins = zip(*segments, strict=True)
    steps, count = list(map(sub, ends, starts)), len(segments)
    odds = [exp(-0.5 * min(margin, _WIDEST_MARGIN)) for margin in margins]
    surprisal, gap = 1.0 if mean_surprisal is None else mean_surprisal, _compressed(constraint_gap)
    misfits = [unit_cost * size - fit for size, fit in zip(units, fits, strict=True)]
    answer = [index for index, phrase in enumerate(phrases) if phrase.value] or range(count)
    answer_misfits = [misfits[index] for index in answer]
    carrier_misfits = [max(misfit, 0.0) for misfit, phrase in zip(misfits, phrases, strict=True) if not phrase.value]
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
        prior_cost=max(phrase.cost for phrase in phrases),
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
    )


class PassComparison(NamedTuple):
    """What each of the two networks made of an utterance."""

    first_text: str
    second_text: str
    first_evidence: Evidence | None  # for those texts, where a network has one
    second_evidence: Evidence | None
    divergence: np.ndarray  # [step]: the Bhattacharyya distance between their posteriors

    def from_step(self, step: int) -> "PassComparison":
        """For a part of the utterance, such as what follows a correction. The evidence for all of it does not apply."""
        return self._replace(first_evidence=None, second_evidence=None, divergence=self.divergence[step:])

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
