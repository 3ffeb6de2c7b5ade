"""Trains every system, prints the paper's three tables, and picks what to ship."""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso.recognition.model import Model
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.study import Study, print_table
from sayso_papers.lee.bundling import bundle_of, with_top
from sayso_papers.lee.inputs import FEATURES
from sayso_papers.lee.inventory import SPELLINGS, STATES
from sayso_papers.lee.material import Material, takes_of
from sayso_papers.lee.measuring import Outcome, Trial
from sayso_papers.lee.splits import hold_out, toneless
from sayso_papers.lee.systems import Equation, System
from sayso_train.export.bundle import with_self_test

_REACHES = (1, 3, 5)
_TOPS = (3, 10, 17, 31)
_FIRST_UPDATES, _FIRST_RATE = 3000, 6e-3
_LATER_UPDATES, _LATER_RATE = 1500, 3e-3
_HEADS = ("Known, dev", "Unknown, dev", "Known, test", "Unknown, test", "CPU ms a second")


class Trials(NamedTuple):
    known_dev: Trial
    unknown_dev: Trial
    known_test: Trial
    unknown_test: Trial


class Measured(NamedTuple):
    system: System
    bundle: Bundle
    outcomes: list[Outcome]  # in the order of Trials

    @property
    def dev_error(self) -> float:
        """All choices are made by this, in which the two speakers count alike."""
        return sum(outcome.errors / outcome.clips for outcome in self.outcomes[:2])

    def row(self, *settings: object) -> list[object]:
        return [*settings, *self.outcomes, f"{self.outcomes[-1].cost:.1f}"]


def _prepare(study: Study) -> tuple[Cepstra, Material, Trials]:
    splits = hold_out(study.clips("zh", "syllables-train"))
    clips = [clip for clip in splits.train if toneless(clip) in SPELLINGS]
    syllables, cepstra = study.labelled("zh", clips, FEATURES.sample_rate), Cepstra(FEATURES)
    cepstra.fit([said.samples for said in syllables])
    material = Material(list(takes_of(cepstra, syllables, Random(study.seed))))
    dev, test = study.clips("zh", "syllables-dev")[::3], study.clips("zh", "syllables-test")
    trials = Trials(*(Trial(cepstra, part) for part in (splits.known_dev, dev, splits.known_test, test)))
    study.log(f"made {len(material)} steps of {STATES} states")
    return cepstra, material, trials


def _trained(material: Material) -> Iterator[System]:
    """Systems that can share their first networks do. Then each realigns by its own rule, and trains on."""
    families = [(Equation.DOUBLE_FEEDFORWARD, 1, [Equation.FEEDFORWARD, Equation.OVER_PRIORS])]
    families += [(Equation.DOUBLE_FEEDBACK, reach, [Equation.FEEDBACK]) for reach in _REACHES]
    for equation, reach, singles in families:
        double = System(equation, reach, material.first_labels)
        double.fit(material, _FIRST_UPDATES, _FIRST_RATE)
        for system in [*map(double.with_equation, singles), double]:
            system.realign(material)
            system.fit(material, _LATER_UPDATES, _LATER_RATE)
            yield system


def _measure(system: System, bundle: Bundle, trials: Trials) -> Measured:
    model = Model("", bundle)
    return Measured(system, bundle, [trial.outcome(system, model) for trial in trials])


def _pruned(whole: Measured, trials: Trials) -> Measured:
    """Prints error by r. Returns the smallest r that does no worse on dev, which is the paper's criterion."""
    by_top = {top: _measure(whole.system, with_top(whole.bundle, top), trials) for top in _TOPS} | {STATES: whole}
    rows = [measured.row(top) for top, measured in by_top.items()]
    print_table(f"Equation 3.3 with λ = {whole.system.reach}, by r", ("r", *_HEADS), rows)
    return next(measured for measured in by_top.values() if measured.dev_error <= whole.dev_error)


def run(study: Study) -> dict[str, Bundle]:
    cepstra, material, trials = _prepare(study)
    results, rows = [], []
    for system in _trained(material):
        results.append(_measure(system, bundle_of(cepstra, system, trials.known_dev.audio[0]), trials))
        moved = f"{(system.labels != material.first_labels).mean():.0%}"
        rows.append(results[-1].row(system.equation.value, system.reach if system.has_feedback else "", moved))
        study.log(f"equation {system.equation.value}, λ = {system.reach}: dev {rows[-1][3]} and {rows[-1][4]}")
    print_table("Toneless syllable error, by rule and λ", ("Equation", "λ", "Labels moved", *_HEADS), rows)

    ranked = sorted(results, key=lambda measured: measured.dev_error)
    # Of the feedback systems only these can serve: endpointing and pruning both need MLP2.
    double = next(each for each in ranked if each.system.equation is Equation.DOUBLE_FEEDBACK)
    chosen = {"lee": _pruned(double, trials)} | ({} if ranked[0].system.has_feedback else {"lee-plain": ranked[0]})
    bundles = {stem: with_self_test(measured.bundle) for stem, measured in chosen.items()}

    rows = []
    for stem, bundle in bundles.items():
        scoring = bundle.manifest.scoring
        study.log(f"{stem}: {bundle.manifest.description} {scoring.settings if scoring else ''}")
        one = [trial.served(bundle, Options(length=1)) for trial in (trials.known_test, trials.unknown_test)]
        rows.append([stem, *one, trials.known_test.served(bundle, Options())])
    print_table("Through the serving decoder", ("Bundle", *_HEADS[2:4], "Known, test, any length"), rows)
    return bundles
