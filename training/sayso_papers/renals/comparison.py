"""The systems that the paper compares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sayso_papers.renals.baum_welch import Hmm
from sayso_papers.renals.scorers import Connectionist, Gaussian, Scorer, WeightedAverage, WeightedLogs
from sayso_papers.renals.systems import System
from sayso_papers.renals.training import Trained
from sayso_papers.renals.tuning import FIRST_PENALTY, Tuner

BASELINE, INDEPENDENT, PHONES, STATES = "Baseline MLP", "CI Gaussians", "MLP, phone outputs", "MLP, state outputs"
LOGS, AVERAGE = "CI mix, weighted logs", "CI mix, weighted average"
DEPENDENT, DEPENDENT_MIX = "CD Gaussians", "CD mix, weighted logs"
UNDIVIDED, UNPENALISED = "MLP, phone outputs, not divided by priors", "MLP, phone outputs, no word penalty"

# The second of each pair is the better in the paper.
CLAIMS = (
    (INDEPENDENT, BASELINE),
    (BASELINE, PHONES),
    (INDEPENDENT, PHONES),
    (STATES, PHONES),
    (PHONES, LOGS),
    (AVERAGE, LOGS),
    (PHONES, DEPENDENT),
    (DEPENDENT, DEPENDENT_MIX),
    (UNDIVIDED, PHONES),
    (UNPENALISED, PHONES),
)
_WEIGHTS = (0.3, 0.5, 0.7, 0.9)


def tuned_systems(trained: Trained, tuner: Tuner) -> Iterator[tuple[System, int]]:
    """Each with its errors on the tuner's sentences."""
    independent, dependent, chains = trained.independent, trained.dependent, trained.chains

    def system(name: str, scorer: Scorer, hmm: Hmm = independent) -> System:
        return System(name, hmm.inventory, trained.pronunciations, hmm.loops, scorer, FIRST_PENALTY)

    network, outputs = trained.phone_network, independent.inventory.phone_of
    phones, gaussian = Connectionist(network, outputs), Gaussian(independent.mixtures)
    baseline = system(BASELINE, Connectionist(network, chains.phone_of))
    yield tuner.best([replace(baseline, inventory=chains, loops=np.full(len(chains.states), 0.5))])
    yield tuner.best([system(INDEPENDENT, gaussian)])
    yield tuner.best([system(PHONES, phones)])
    yield tuner.best([system(STATES, Connectionist(trained.state_network, np.arange(len(outputs))))])
    yield tuner.best(system(LOGS, WeightedLogs(phones, gaussian, weight)) for weight in _WEIGHTS)
    log_priors = trained.state_network.log_priors
    yield tuner.best(system(AVERAGE, WeightedAverage(phones, gaussian, weight, log_priors)) for weight in _WEIGHTS)

    shared, refined = Connectionist(network, dependent.inventory.phone_of), Gaussian(dependent.mixtures)
    yield tuner.best([system(DEPENDENT, refined, dependent)])
    yield tuner.best(system(DEPENDENT_MIX, WeightedLogs(shared, refined, weight), dependent) for weight in _WEIGHTS)

    yield tuner.best([system(UNDIVIDED, Connectionist(network, outputs, divided=False))])
    yield tuner.best([replace(system(UNPENALISED, phones), penalty=0)], step=0)
