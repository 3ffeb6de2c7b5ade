"""Compares a model before and after adapting, on held-out speakers, and keeps it from overconfidence."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.optimize
import scipy.special
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.grammar.vocabulary import Calibration
from sayso.model import Model
from sayso_train.evaluation.expectations import Expectations
from sayso_train.evaluation.hearing import Outcome, Question, hear_all, judge
from sayso_train.manifests.rows import ValidationReport

FEWEST_CLIPS = 20  # that are worth holding out
_MOST_CLIPS = 500
_PULL = 1.0  # of the shift towards 0, as a normal prior's precision
_LEAST_SHIFT = 0.1  # of the log odds; a smaller one is not made


def hold_out(asked: Sequence[Question], share: float) -> tuple[list[Question], list[Question]]:
    """The clips to train on, and those of whole speakers, up to `share` of the checked ones, to compare on."""
    sizes = Counter(question.clip.speaker for question in asked if not question.clip.label.is_guess)
    room, chosen = min(round(share * sizes.total()), _MOST_CLIPS), set()
    for speaker in sorted(sizes, key=lambda speaker: hashlib.sha256(ascii(speaker).encode()).digest()):
        if sizes[speaker] <= room:
            chosen.add(speaker)
            room -= sizes[speaker]
    if sum(sizes[speaker] for speaker in chosen) < FEWEST_CLIPS:
        return list(asked), []
    return [q for q in asked if q.clip.speaker not in chosen], [q for q in asked if q.clip.speaker in chosen]


def outcomes(bundle: Bundle, asked: Sequence[Question], progress: Progress) -> list[Outcome]:
    """Those that count, with this bundle in place of the questions' own model."""
    model = Model("", bundle)
    renewed = cache(lambda old: Expectations(model.prompt(old.prompt.options)))
    asked = [question._replace(expectations=renewed(question.expectations)) for question in asked]
    heard = progress.track(hear_all(asked, model.sample_rate, ValidationReport()), len(asked), description="Comparing")
    return [outcome for index, _, hearing in heard if (outcome := judge(asked[index], hearing)).counts]


def overconfidence(heard: Sequence[Outcome]) -> float:
    """By how much the log odds of its confidences are too high, or 0. A few clips never make a model bolder."""
    guesses = [outcome for outcome in heard if outcome.hearing.answer]
    logits = scipy.special.logit(np.clip([outcome.hearing.confidence for outcome in guesses], 1e-4, 1 - 1e-4))
    wrong = np.array([not outcome.is_right for outcome in guesses])

    def loss(shift: float) -> float:
        return float(np.logaddexp(0, np.where(wrong, logits - shift, shift - logits)).sum() + _PULL * shift**2 / 2)

    shift = scipy.optimize.minimize_scalar(loss, bounds=(0, 10), method="bounded").x
    return round(float(shift), 2) if shift >= _LEAST_SHIFT else 0.0


def less_sure(bundle: Bundle, shift: float) -> Bundle:
    """With the log odds of every confidence lowered by `shift`."""

    def lowered(calibration: Calibration) -> Calibration:
        return calibration.model_copy(update={"bias": round(calibration.bias - shift, 4)})

    grammars = {
        name: grammar.model_copy(
            update={
                field: lowered(old)
                for field in ("calibration", "second_calibration")
                if (old := getattr(grammar, field))
            }
        )
        for name, grammar in bundle.manifest.grammars.items()
    }
    for_requests = {passes: lowered(old) for passes, old in bundle.manifest.request_calibration.items()}
    changes = {"grammars": grammars, "request_calibration": for_requests}
    return bundle.with_manifest(bundle.manifest.model_copy(update=changes))


def _tally(heard: Sequence[Outcome]) -> tuple[int, int, str]:
    verdicts = Counter(outcome.verdict() for outcome in heard)
    right, wrong = verdicts["right_accept"], verdicts["wrong_accept"]
    return right, wrong, f"{right} right accepts, {wrong} wrong accepts, {len(heard) - right - wrong} refusals"


def checked(start: Bundle, adapted: Bundle, asked: Sequence[Question], progress: Progress) -> tuple[Bundle, list[str]]:
    """The adapted bundle, made less sure if these clips show that it should be, and what to tell the user."""
    before, after = outcomes(start, asked, progress), outcomes(adapted, asked, progress)
    if not any(outcome.due for outcome in before):
        return adapted, ["No held-out label fits its grammar, so nothing was compared. Give the rows their options."]
    lines = []
    if shift := overconfidence(after):
        adapted = less_sure(adapted, shift)
        after = outcomes(adapted, asked, progress)
        lines.append(f"The adapted model was too sure of the held-out clips, so its log odds were lowered by {shift}.")
    (old_right, old_wrong, old), (right, wrong, new) = _tally(before), _tally(after)
    lines += [f"On {len(before)} clips of held-out speakers:", f"  before: {old}", f"  after:  {new}"]
    if right - old_right <= 0 and wrong - old_wrong >= 0:
        lines.append("That shows no gain. Keep the model that you have, unless a larger test shows one.")
    return adapted, lines


def each_checked(
    start: Bundle, adapted: Bundle, asked: Sequence[Question], progress: Progress
) -> tuple[Bundle, list[str]]:
    """As `checked`, and then the same for any large model."""
    adapted, lines = checked(start, adapted, asked, progress)
    if not adapted.manifest.large:
        return adapted, lines
    adapted, more = checked(start.sized("large"), adapted.sized("large"), asked, progress)
    return adapted.sized(None), ["The small model:", *lines, "The large model:", *more]
