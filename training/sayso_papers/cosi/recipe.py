"""Trains the stages in English and Italian, and prints the paper's Table 3 with what each part is worth."""

from collections.abc import Mapping
from dataclasses import replace

from sayso.bundles.archive import Bundle
from sayso_papers.common.experiment import Experiment, print_table
from sayso_papers.cosi.corpora import english_dataset, italian_dataset
from sayso_papers.cosi.evaluation import Tallies, evaluate, served, tuned, weighted_errors
from sayso_papers.cosi.stages import Stages
from sayso_papers.cosi.system import Settings, System
from sayso_papers.cosi.trellis import best_path
from sayso_train.evaluation.scoring import rate

_PASSES = 3


def _print(title: str, rows: Mapping[str, Tallies]) -> None:
    """Word accuracy counts insertions too. A part whose clips are single digits has no string accuracy of its own."""
    first = next(iter(rows.values()))
    columns = [(part, kind) for part in sorted(first) for kind in ("WA", "SA")]
    columns = [(part, kind) for part, kind in columns if kind == "WA" or first[part].symbols > first[part].strings]

    def accuracy(tallies: Tallies, part: str, kind: str) -> str:
        own = tallies[part]
        wrong, total = (own.errors, own.symbols) if kind == "WA" else (own.wrong_strings, own.strings)
        return rate(total - wrong, total)

    cells = [[name, *(accuracy(tallies, *column) for column in columns)] for name, tallies in rows.items()]
    print_table(title, ["System", *map(" ".join, columns)], cells)


def _with_passes(stages: Stages, first: System, forced: System) -> dict[str, System]:
    systems, latest = {"HL": first, "FA": forced}, forced
    for number in range(1, _PASSES + 1):
        systems[f"FB{number}"] = latest = stages.further(latest)
    return systems


def _choose(experiment: Experiment, systems: Mapping[str, System]) -> System:
    """The best on dev. Of equals, the latest."""
    rows = {name: evaluate(system, system.dataset.dev) for name, system in systems.items()}
    name = min(reversed(rows), key=lambda name: weighted_errors(rows[name]))
    best = systems[name]
    experiment.log(f"{name} is the best, with {len(best.dataset.categories)} categories and {best.settings}")
    _print(f"{best.dataset.language}, dev", rows)
    return best


def _test(best: System, systems: Mapping[str, System]) -> Bundle:
    test, bundle = best.dataset.test, best.bundle()
    rows = {name: evaluate(system, test) for name, system in systems.items()}
    rows["Best, served"] = served(bundle, test)
    rows["Best, served with the default min_confidence"] = served(bundle, test, None)
    _print(f"{best.dataset.language}, test", rows)
    return bundle


def _english(experiment: Experiment) -> tuple[System, Bundle]:
    stages = Stages(english_dataset(experiment), experiment.log)
    first = tuned(stages.first(Settings()))
    aligned = stages.targets(first, best_path)
    systems = _with_passes(stages, first, stages.train(aligned, first.settings))
    best = _choose(experiment, systems)
    controls = {
        "FA without the negative penalty": stages.train(aligned, first.settings, negative_penalty=False),
        "FB1 with binary targets": stages.further(systems["FA"], best_path),
        "Best without minimum durations": replace(best, settings=best.settings._replace(short_cost=0)),
        "Best without garbage": replace(best, settings=best.settings._replace(garbage_rank=0)),
    }
    return best, _test(best, systems | controls)


def _italian(experiment: Experiment, english: System) -> Bundle:
    """Ten clips of dev are too few to tune on, so it keeps the English settings."""
    stages = Stages(italian_dataset(experiment, english.dataset.cepstra), experiment.log, english.network)
    first = stages.first(english.settings)
    systems = _with_passes(stages, first, stages.train(stages.targets(first, best_path), first.settings))
    return _test(_choose(experiment, systems), systems)


def run(experiment: Experiment) -> dict[str, Bundle]:
    english, bundle = _english(experiment)
    return {"cosi": bundle, "cosi-it": _italian(experiment, english)}
