"""From what the search saw to the probability that a text is right."""

from collections.abc import Sequence
from math import exp, log, sqrt
from operator import sub, truediv
from typing import NamedTuple

from sayso.grammar.vocabulary import Calibration
from sayso.search.viterbi import WordSegment

_WIDEST_MARGIN = 14.0  # a rival further behind may as well have left the beam
_WORST_FIT = 40.0


class Evidence(NamedTuple):
    """The inputs of a bundle's calibration, which names them. Costs are compressed, so that none can swamp the rest."""

    doubt: float  # log of the summed odds of rival texts
    close_call: float  # near 1 when some rival is level
    shortfall: float  # how much better the best path with no constraint is
    clear_shortfall: float  # the same, as far as the speech was clear; a clear mismatch is the caller's, not ours
    repaired: float  # 1 when the constraint overruled that path
    worst_misfit: float  # of any phrase, against the garbage path
    worst_misfit_rate: float  # the same for each of its steps
    mean_misfit: float
    gap_misfit: float  # speech that the path passes over as silence
    blur: float  # how unsure the network was of the speech
    length: float  # log of the number of phrases
    single: float  # 1 for one phrase alone
    brevity: float  # of the shortest phrase
    prior_cost: float  # of the least likely phrase
    unheard: float  # 1 when the network never took the sound for speech


def _compressed(cost: float) -> float:
    return sqrt(1 + min(max(cost, 0.0), _WORST_FIT)) - 1


def weigh(
    phrases: Sequence[WordSegment], prior_cost: float, gap_fit: float, shortfall: float, blur: float | None
) -> Evidence:
    """`blur` is minus the mean log posterior of the likeliest state during speech, or None if there was none."""
    _, starts, ends, fits, margins = zip(*phrases, strict=True)
    steps, count = list(map(sub, ends, starts)), len(phrases)
    odds = [exp(-0.5 * min(margin, _WIDEST_MARGIN)) for margin in margins]
    blurred, fell_short = 1.0 if blur is None else blur, _compressed(shortfall)
    return Evidence(
        doubt=log(sum(odds)),
        close_call=max(odds),
        shortfall=fell_short,
        clear_shortfall=fell_short * exp(-2 * blurred),
        repaired=float(shortfall > 1e-3),
        worst_misfit=_compressed(-min(fits)),
        worst_misfit_rate=_compressed(-10 * min(map(truediv, fits, steps))),
        mean_misfit=_compressed(-sum(fits) / count),
        gap_misfit=_compressed(-gap_fit / sqrt(count)),
        blur=blurred,
        length=log(min(count, 20)),
        single=float(count == 1),
        brevity=4 / min(steps),
        prior_cost=prior_cost,
        unheard=float(blur is None),
    )


def probability(evidence: Evidence, calibration: Calibration) -> float:
    logit = calibration.bias + sum([weight * getattr(evidence, name) for name, weight in calibration.weights.items()])
    return 1 / (1 + exp(-min(max(logit, -30.0), 30.0)))


def rivals(confidence: float, scores: Sequence[float]) -> list[float]:
    """Shares out the doubt in the best text among those after it. `scores` are all of theirs, best first."""
    odds = [exp(0.5 * (score - scores[0])) for score in scores[1:]]
    scale = min(confidence, (1 - confidence) / (sum(odds) or 1))
    return [scale * share for share in odds]
