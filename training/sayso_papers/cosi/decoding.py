"""Counts a system's errors: quickly from stored features, or through its bundle. Both use the serving search."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch

from sayso.bundles.archive import Bundle
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints import constraints_of
from sayso.grammar.topology import SILENCE
from sayso.options import Options
from sayso.recognition.offline import load_model
from sayso.search.garbage import Garbage
from sayso.search.viterbi import Search
from sayso_papers.cosi.categories import SILENT
from sayso_papers.cosi.material import SINGLE, Trials
from sayso_papers.cosi.network import with_garbage
from sayso_papers.cosi.system import System
from sayso_papers.cosi.utterances import RATE
from sayso_train.evaluation.scoring import Tally, recognize_samples

Tallies = dict[str, Tally]  # by part

_STRING_WEIGHT = 3  # dev has few strings, and its single digits alone would ask for a word cost that deletes
_CHOICES: dict[str, Sequence[float]] = {
    "word_cost": (5, 8, 11),
    "short_cost": (1, 3),
    "garbage_rank": (3, 5, 10),
    "silence_bonus": (-0.3, 0, 0.3),
}


def _tallies(trials: Trials, heard: Iterable[str]) -> Tallies:
    tallies: Tallies = defaultdict(Tally)
    for part, said, got in zip(trials.parts, trials.texts, heard, strict=True):
        tallies[part].add(said, got)
    return dict(tallies)


def _scores(system: System, trials: Trials) -> list[np.ndarray]:
    rank = max(system.settings.garbage_rank, 1)
    return [with_garbage(torch.from_numpy(own), rank).numpy() for own in system.network.scores(trials.frames)]


def _search(system: System, trials: Trials, scores: Sequence[np.ndarray]) -> Tallies:
    manifest = system.manifest()
    units, settings, scale = manifest.units, manifest.search, manifest.acoustic.scale
    grammar = Compiler(manifest.grammars, manifest.lexicon, units).compile(constraints_of(Options(), "digits"))
    priors = list(manifest.acoustic.log_priors)
    priors[SILENT] -= settings.silence_bonus / scale
    free_loop = Garbage(units.values(), units[SILENCE], priors, scale, settings.garbage_cost)

    def hear(own: np.ndarray) -> str:
        search = Search(grammar.loop.tree, grammar.rule, settings.beam, settings.max_active)
        free_loop.normalise_scores(own, free_loop.new_paths())
        search.advance(own)
        return "".join(grammar.loop.text_of([said.phrase for said in path.phrases]) for path in search.paths())

    return _tallies(trials, (hear(own.copy()) for own in scores))


def evaluate(system: System, trials: Trials) -> Tallies:
    return _search(system, trials, _scores(system, trials))


def served(bundle: Bundle, trials: Trials, min_confidence: float | None = 0) -> Tallies:
    prompt = load_model("cosi", bundle).prompt(Options(min_confidence=min_confidence))
    return _tallies(trials, (recognize_samples(prompt, samples, RATE).text for samples in trials.audio))


def badness(tallies: Tallies) -> int:
    """What every choice on dev makes least."""
    return sum(tally.errors * (1 if part == SINGLE else _STRING_WEIGHT) for part, tally in tallies.items())


def tuned(system: System) -> System:
    """Chooses the settings on dev, one after another."""
    dev = system.material.dev
    scores = {system.settings.garbage_rank: _scores(system, dev)}
    least = badness(_search(system, dev, scores[system.settings.garbage_rank]))
    for name, choices in _CHOICES.items():
        for value in [value for value in choices if value != getattr(system.settings, name)]:
            rival = replace(system, settings=system.settings._replace(**{name: value}))  # type: ignore[arg-type]
            if (rank := rival.settings.garbage_rank) not in scores:
                scores[rank] = _scores(rival, dev)
            if (found := badness(_search(rival, dev, scores[rank]))) < least:
                system, least = rival, found
    return system
