"""Trains every system, prints the paper's three tables, and picks what to ship."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.experiment import Experiment, print_table
from sayso_papers.lee.bundling import bundle_of, with_top
from sayso_papers.lee.dataset import TrainingSet, examples_of
from sayso_papers.lee.evaluation import EvaluationSet, Outcome
from sayso_papers.lee.inputs import FEATURES, RowsOf, of_clip
from sayso_papers.lee.inventory import SPELLINGS, STATES
from sayso_papers.lee.splits import hold_out, toneless
from sayso_papers.lee.systems import Equation, System
from sayso_train.export.bundle import with_self_test

_REACHES = (1, 3, 5)
_TOPS = (3, 10, 17, 31)
_FIRST_UPDATES, _FIRST_RATE = 3000, 6e-3
_LATER_UPDATES, _LATER_RATE = 1500, 3e-3
HEADS = ("Known, dev", "Unknown, dev", "Known, test", "Unknown, test", "CPU ms a second")


class EvaluationSets(NamedTuple):
    known_dev: EvaluationSet
    unknown_dev: EvaluationSet
    known_test: EvaluationSet
    unknown_test: EvaluationSet


def dev_error(outcomes: Sequence[Outcome]) -> float:
    """All choices are made by this, in which the two speakers count alike."""
    return sum(outcome.errors / outcome.clips for outcome in outcomes[:2])


class Measured(NamedTuple):
    system: System
    bundle: Bundle
    outcomes: list[Outcome]  # in the order of EvaluationSets

    @property
    def dev_error(self) -> float:
        return dev_error(self.outcomes)

    def row(self, *settings: object) -> list[object]:
        return [*settings, *self.outcomes, f"{self.outcomes[-1].cost:.1f}"]


def prepare(
    experiment: Experiment, fit_features: Callable[[Sequence[np.ndarray]], None], rows_of: RowsOf
) -> tuple[TrainingSet, EvaluationSets]:
    splits = hold_out(experiment.clips("zh", "syllables-train"))
    clips = [clip for clip in splits.train if toneless(clip) in SPELLINGS]
    syllables = experiment.labelled("zh", clips, FEATURES.sample_rate)
    fit_features([said.samples for said in syllables])
    data = TrainingSet(list(examples_of(rows_of, syllables, Random(experiment.seed))))
    dev, test = experiment.clips("zh", "syllables-dev")[::3], experiment.clips("zh", "syllables-test")
    sets = EvaluationSets(*(EvaluationSet(rows_of, part) for part in (splits.known_dev, dev, splits.known_test, test)))
    experiment.log(f"made {len(data)} steps of {STATES} states")
    return data, sets


def realigned_systems(data: TrainingSet) -> Iterator[System]:
    """Systems that can share their first networks do. Then each realigns by its own rule, and is to be trained on."""
    families = [(Equation.DOUBLE_FEEDFORWARD, 1, [Equation.FEEDFORWARD, Equation.OVER_PRIORS])]
    families += [(Equation.DOUBLE_FEEDBACK, reach, [Equation.FEEDBACK]) for reach in _REACHES]
    for equation, reach, singles in families:
        double = System(equation, reach, data.first_labels, data.windows(slice(1)).shape[1])
        double.fit(data, _FIRST_UPDATES, _FIRST_RATE)
        for system in [*map(double.with_equation, singles), double]:
            system.realign(data)
            yield system


def train_on(system: System, data: TrainingSet) -> None:
    system.fit(data, _LATER_UPDATES, _LATER_RATE)


def measure(system: System, bundle: Bundle, sets: EvaluationSets) -> Measured:
    return Measured(system, bundle, [part.outcome(system, bundle) for part in sets])


def pruned(whole: Measured, sets: EvaluationSets) -> Measured:
    """Prints error by r. Returns the smallest r that does no worse on dev, which is the paper's criterion."""
    by_top = {top: measure(whole.system, with_top(whole.bundle, top), sets) for top in _TOPS} | {STATES: whole}
    rows = [measured.row(top) for top, measured in by_top.items()]
    print_table(f"Equation 3.3 with λ = {whole.system.reach}, by r", ("r", *HEADS), rows)
    return next(measured for measured in by_top.values() if measured.dev_error <= whole.dev_error)


def run(experiment: Experiment) -> dict[str, Bundle]:
    cepstra = Cepstra(FEATURES)
    data, sets = prepare(experiment, cepstra.fit, partial(of_clip, cepstra))
    results, rows = [], []
    for system in realigned_systems(data):
        train_on(system, data)
        results.append(measure(system, bundle_of(cepstra, system, sets.known_dev.audio[0]), sets))
        moved = f"{(system.labels != data.first_labels).mean():.0%}"
        rows.append(results[-1].row(system.equation.value, system.reach if system.has_feedback else "", moved))
        experiment.log(f"equation {system.equation.value}, λ = {system.reach}: dev {rows[-1][3]} and {rows[-1][4]}")
    print_table("Toneless syllable error, by rule and λ", ("Equation", "λ", "Labels moved", *HEADS), rows)

    ranked = sorted(results, key=lambda measured: measured.dev_error)
    # Of the feedback systems only these can serve: endpointing and pruning both need MLP2.
    double = next(each for each in ranked if each.system.equation is Equation.DOUBLE_FEEDBACK)
    chosen = {"lee": pruned(double, sets)} | ({} if ranked[0].system.has_feedback else {"lee-plain": ranked[0]})
    bundles = {stem: with_self_test(measured.bundle) for stem, measured in chosen.items()}

    rows = []
    for stem, bundle in bundles.items():
        scoring = bundle.manifest.scoring
        experiment.log(f"{stem}: {bundle.manifest.description} {scoring.settings if scoring else ''}")
        one = [part.served(bundle, Options(length=1)) for part in (sets.known_test, sets.unknown_test)]
        rows.append([stem, *one, sets.known_test.served(bundle, Options())])
    print_table("Through the serving decoder", ("Bundle", *HEADS[2:4], "Known, test, any length"), rows)
    return bundles
