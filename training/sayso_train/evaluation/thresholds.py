"""What each threshold would make of one prompt's entries, and which threshold to recommend."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from scipy.special import betaincinv

from sayso_train.evaluation.hearing import Outcome

THRESHOLDS = [hundredths / 100 for hundredths in range(101)]
CERTAINTY = 0.95  # of an upper bound


def upper_bound(errors: int, total: int) -> float:
    """Clopper and Pearson's, one-sided: a true rate above it would seldom give so few errors."""
    return float(betaincinv(errors + 1, total - errors, CERTAINTY)) if errors < total else 1.0


def entries_needed(rate: float) -> int:
    """The fewest that can show a rate, which they do if none of them is wrong."""
    return math.ceil(math.log(1 - CERTAINTY) / math.log(1 - rate))


def _counts(outcomes: Sequence[Outcome], threshold: float | None) -> dict[str, Any]:
    verdicts = Counter(outcome.verdict(threshold) for outcome in outcomes)
    return {
        "right_accepts": verdicts["right_accept"],
        "wrong_accepts": verdicts["wrong_accept"],
        "refusals": verdicts["wrong_refusal"] + verdicts["right_refusal"],
        "refused_answers": verdicts["wrong_refusal"],
        "wrong_accepts_at_most": round(upper_bound(verdicts["wrong_accept"], len(outcomes)), 6),
    }


def _recommendation(outcomes: Sequence[Outcome], rows: list[dict[str, Any]], rate: float) -> dict[str, Any]:
    """`rows` has the counts at each threshold.

    Wrong accepts only fall as the threshold rises, so the bound holds for the lowest that passes, as for one alone.
    Entries that cannot show the rate are no reason to lower a threshold, and so never recommend that.
    """
    total, in_use = sum(outcome.counts for outcome in outcomes), max(outcome.hearing.threshold for outcome in outcomes)
    unchecked = [outcome.hearing for outcome in outcomes if outcome.clip.label.is_guess]
    useful = [row for row in rows if row["right_accepts"] and row["wrong_accepts"] <= rate * total]
    for row in useful:
        is_checked = not any(hearing.is_accepted_at(row["threshold"]) for hearing in unchecked)
        if is_checked and row["wrong_accepts_at_most"] <= rate:
            return row | {"basis": "shown"}
    if row := next((row for row in useful if row["threshold"] >= in_use), useful[-1] if useful else {}):
        return row | {"basis": "partly_checked" if unchecked else "too_few"}
    return {"threshold": None, "basis": "none_meets_it" if total else "nothing_checked"}


def tag_summary(outcomes: Sequence[Outcome], rate: float) -> dict[str, Any]:
    """`rate` is the share of all entries that may be wrong accepts."""
    counted = [outcome for outcome in outcomes if outcome.counts]
    in_use = {outcome.hearing.threshold for outcome in outcomes}
    rows = [{"threshold": threshold} | _counts(counted, threshold) for threshold in THRESHOLDS] if counted else []
    causes = Counter(outcome.hearing.cause for outcome in counted if outcome.verdict() == "wrong_refusal")
    return {
        "clips": len(counted),
        "outside_grammar": sum(not outcome.due for outcome in counted),
        "unchecked": sum(outcome.clip.label.is_guess for outcome in outcomes),
        "in_use": {"threshold": min(in_use) if len(in_use) == 1 else None} | _counts(counted, None),
        "causes": dict(causes.most_common()),
        "recommended": _recommendation(outcomes, rows, rate),
        "thresholds": rows,
    }
