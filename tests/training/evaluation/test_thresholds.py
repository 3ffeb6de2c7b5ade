from dataclasses import replace
from pathlib import Path
from random import Random

import pytest
from scipy.stats import binom

from sayso_train.adaptation.held_out import hold_out, overconfidence
from sayso_train.evaluation.expectations import Answer
from sayso_train.evaluation.hearing import Hearing, Outcome, Question
from sayso_train.evaluation.tag_report import advice
from sayso_train.evaluation.thresholds import entries_needed, tag_summary, upper_bound
from sayso_train.manifests.clips import Clip, Label

YES, NO = Answer("match", ("true",)), Answer("match", ("false",))


def outcome(confidence, due=YES, is_guess=False, speaker=""):
    clip = Clip(Path(), "", speaker, label=Label(is_guess=is_guess))
    return Outcome(Question(clip, "a", None), Hearing(YES, "true", "yes", confidence, 0.5, confidence >= 0.5), due)


def recommended(outcomes, rate=0.01):
    choice = tag_summary(outcomes, rate)["recommended"]
    return choice["threshold"], choice["basis"]


def test_each_entry_is_counted_once_at_every_threshold():
    summary = tag_summary([outcome(0.9), outcome(0.4), outcome(0.7, NO), outcome(0.2, None)], 0.01)
    names = ["right_accepts", "wrong_accepts", "refusals", "refused_answers"]
    rows = {row["threshold"]: [row[name] for name in names] for row in summary["thresholds"]}
    assert [rows[at] for at in (0, 0.5, 0.7, 0.71, 1)] == [
        [2, 2, 0, 0],
        [1, 1, 2, 1],
        [1, 1, 2, 1],
        [1, 0, 3, 2],
        [0, 0, 4, 3],
    ]
    assert [summary["in_use"][name] for name in names] == rows[0.5]


def test_a_refusal_that_confidence_does_not_explain_holds_at_every_threshold_but_0():
    vetoed = replace(outcome(0.9).hearing, is_accepted=False)
    assert [vetoed.is_accepted_at(threshold) for threshold in (0, 0.01, 0.5)] == [True, False, False]


def test_the_bound_is_the_rate_that_would_seldom_give_so_few_errors():
    assert binom.cdf(3, 200, upper_bound(3, 200)) == pytest.approx(0.05)
    assert upper_bound(0, entries_needed(0.01)) <= 0.01 < upper_bound(0, entries_needed(0.01) - 1)


def test_only_enough_checked_entries_can_show_a_rate_or_lower_a_threshold():
    few = [outcome(0.95)] * 20 + [outcome(0.2, None)]
    assert recommended(few) == (0.5, "too_few")
    assert recommended([*few, outcome(0.8, NO)]) == (0.81, "too_few")
    assert recommended(many := [outcome(0.95)] * 300 + [outcome(0.2, None)]) == (0.21, "shown")
    assert recommended([*many, outcome(0.99, is_guess=True)]) == (0.5, "partly_checked")
    assert recommended([outcome(0.9), outcome(0.95, NO)]) == (None, "none_meets_it")
    assert recommended([outcome(0.9, is_guess=True)]) == (None, "nothing_checked")


def test_a_recommendation_says_what_it_refuses():
    tag = tag_summary([outcome(0.995)] * 2 + [outcome(0.9)] * 22 + [outcome(0.985, None)], 0.01)
    said = " ".join(advice(tag, {"wrong_accept_rate": 0.01, "clips_needed": 299}))
    assert "min_confidence=0.99" in said
    assert "refuses 22 of the 24 valid answers, against 0 now. That is most of them" in said


def test_confidence_is_lowered_only_when_it_is_too_high():
    rng = Random(0)
    confidences = [rng.uniform(0.5, 0.99) for _ in range(600)]

    def with_odds_divided_by(factor):
        return [outcome(p, YES if rng.random() < p / (p + factor * (1 - p)) else NO) for p in confidences]

    assert overconfidence(with_odds_divided_by(2.72)) == pytest.approx(1, abs=0.25)
    assert overconfidence(with_odds_divided_by(0.5)) == overconfidence([]) == 0


def test_whole_speakers_are_held_out_and_only_when_there_are_enough():
    asked = [outcome(1, speaker=str(number % 40)).question for number in range(200)]
    learnt, held = ({question.clip.speaker for question in part} for part in hold_out(asked, 0.2))
    assert (len(learnt), len(held), learnt & held) == (32, 8, set())
    assert hold_out(asked[:50], 0.2) == (asked[:50], [])
