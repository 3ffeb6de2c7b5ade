"""Counts a system's errors: quickly from stored features, or through its bundle. Both use the serving search."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso_papers.common.decoding import ScoreDecoder, transcribe
from sayso_papers.cosi.dataset import SINGLE, EvaluationSet
from sayso_papers.cosi.network import with_garbage
from sayso_papers.cosi.system import System
from sayso_train.evaluation.scoring import Tally

Tallies = dict[str, Tally]  # by part

_STRING_WEIGHT = 3  # dev has few strings, and its single digits alone would ask for a word cost that deletes
_CHOICES: dict[str, Sequence[float]] = {
    "word_cost": (5, 8, 11),
    "short_cost": (1, 3),
    "garbage_rank": (3, 5, 10),
    "silence_bonus": (-0.3, 0, 0.3),
}


def _tallies(clips: EvaluationSet, heard: Iterable[Sequence[str]]) -> Tallies:
    tallies: Tallies = defaultdict(Tally)
    for part, said, got in zip(clips.parts, clips.texts, heard, strict=True):
        tallies[part].add(said, got)
    return dict(tallies)


def _scores(system: System, clips: EvaluationSet) -> list[np.ndarray]:
    rank = max(system.settings.garbage_rank, 1)
    return [with_garbage(torch.from_numpy(own), rank).numpy() for own in system.network.scores(clips.frames)]


def _search(system: System, clips: EvaluationSet, scores: Sequence[np.ndarray]) -> Tallies:
    return _tallies(clips, map(ScoreDecoder(system.manifest()), scores))


def evaluate(system: System, clips: EvaluationSet) -> Tallies:
    return _search(system, clips, _scores(system, clips))


def served(bundle: Bundle, clips: EvaluationSet, min_confidence: float | None = 0) -> Tallies:
    return _tallies(clips, transcribe(bundle, clips.audio, Options(min_confidence=min_confidence)))


def weighted_errors(tallies: Tallies) -> int:
    """The measure that every choice on dev minimises."""
    return sum(tally.errors * (1 if part == SINGLE else _STRING_WEIGHT) for part, tally in tallies.items())


def tuned(system: System) -> System:
    """Chooses the settings on dev, one after another."""
    dev = system.dataset.dev
    scores = {system.settings.garbage_rank: _scores(system, dev)}
    least = weighted_errors(_search(system, dev, scores[system.settings.garbage_rank]))
    for name, choices in _CHOICES.items():
        for value in [value for value in choices if value != getattr(system.settings, name)]:
            candidate = replace(system, settings=system.settings._replace(**{name: value}))  # type: ignore[arg-type]
            if (rank := candidate.settings.garbage_rank) not in scores:
                scores[rank] = _scores(candidate, dev)
            if (found := weighted_errors(_search(candidate, dev, scores[rank]))) < least:
                system, least = candidate, found
    return system
