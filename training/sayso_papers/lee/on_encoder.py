"""The same comparison on a pretrained encoder's features, with each system trained until dev stops improving."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from sayso_papers.common.encoder import EncoderFeatures
from sayso_papers.common.experiment import Experiment, print_table
from sayso_papers.common.fitting import until_dev_stops_improving
from sayso_papers.lee.bundling import search_parts
from sayso_papers.lee.inputs import CONTEXT
from sayso_papers.lee.recipe import HEADS, dev_error, measure, prepare, pruned, realigned_systems, train_on
from sayso_papers.lee.systems import Equation, System

_COMPONENTS = 96  # for each of the seven steps in a window


def run_on_encoder(experiment: Experiment) -> None:
    features = EncoderFeatures(_COMPONENTS)

    def rows_of(samples: np.ndarray, tempo: float) -> Tensor:
        """The first and the last row are repeated, for windows to reach into."""
        rows = features.of_clip(samples, tempo)
        return rows[torch.arange(-CONTEXT, len(rows) + CONTEXT + 1).clamp(0, len(rows) - 1)]

    def on_dev(system: System) -> float:
        parts = search_parts(system)
        return dev_error([part.outcome(system, parts) for part in (sets.known_dev, sets.unknown_dev)])

    data, sets = prepare(experiment, features.fit, rows_of)
    results, rows = [], []
    for realigned in realigned_systems(data):
        system, rounds = until_dev_stops_improving(realigned, partial(train_on, data=data), on_dev)
        results.append(measure(system, search_parts(system), sets))
        rows.append(results[-1].row(system.equation.value, system.reach if system.has_feedback else "", rounds))
        experiment.log(f"equation {system.equation.value}, λ = {system.reach}: best after {rounds} rounds")
    title = "Toneless syllable error on the encoder's features, whose own cost is left out"
    print_table(title, ("Equation", "λ", "Rounds", *HEADS), rows)
    doubles = [measured for measured in results if measured.system.equation is Equation.DOUBLE_FEEDBACK]
    pruned(min(doubles, key=lambda measured: measured.dev_error), sets)
