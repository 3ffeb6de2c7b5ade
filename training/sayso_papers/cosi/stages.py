"""Section 3.5: training on first labels (HL), on a forced alignment (FA), then on forward-backward targets (FB)."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

from sayso_papers.cosi.categories import SILENT
from sayso_papers.cosi.dataset import Dataset
from sayso_papers.cosi.fitting import fit
from sayso_papers.cosi.network import Network
from sayso_papers.cosi.system import Settings, System
from sayso_papers.cosi.targets import Aligner, Targets, minimum_durations, realign
from sayso_papers.cosi.trellis import forward_backward

_FRESH, _FURTHER = (6, 6e-3), (2, 2e-3)  # iterations and learning rate, for a new network and for one that goes on
_PERCENTILE = 8  # of a category's durations, which is its minimum


@dataclass(frozen=True)
class Stages:
    dataset: Dataset
    log: Callable[[str], None]
    parent: Network | None = None  # lends its hidden layer to new networks

    def targets(self, system: System, aligner: Aligner) -> Targets:
        train = self.dataset.train
        targets = realign(train.trellises, system.network.scores(train.frames), aligner)
        counts = targets.counts(len(self.dataset.categories))
        self.log(f"aligned {counts.sum():.0f} of {len(train.frames)} frames, {counts[SILENT]:.0f} to silence")
        return targets

    def train(
        self, targets: Targets, settings: Settings, start: Network | None = None, negative_penalty: bool = True
    ) -> System:
        """A new network, or a copy of `start` that is trained further."""
        size = len(self.dataset.categories)
        network = deepcopy(start) if start else Network(size)
        if self.parent and not start:
            network.hidden.load_state_dict(self.parent.hidden.state_dict())
        fit(network, self.dataset.train.frames, targets, *(_FURTHER if start else _FRESH), negative_penalty)
        self.log("trained a network")
        return System(self.dataset, network, minimum_durations(targets, size, _PERCENTILE), settings)

    def first(self, settings: Settings) -> System:
        return self.train(self.dataset.train.first_targets, settings)

    def further(self, system: System, aligner: Aligner = forward_backward) -> System:
        """One pass: the network goes on with targets that it has made itself."""
        return self.train(self.targets(system, aligner), system.settings, system.network)
