"""Fine-tunes the second pass's encoder. A run that is stopped goes on from its checkpoint with the same result."""

from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import numpy as np
import torch

from sayso.acoustic.network import open_session
from sayso_train.augment.spectrum import vary_spectrum
from sayso_train.data.examples import Augmented, Examples
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.networks.whisper_features import POWER_FLOOR, WhisperFeatures
from sayso_train.precision import quick_products
from sayso_train.train import loss
from sayso_train.train.distributed import ProcessGroup

UPDATES_AN_HOUR = 150  # of audio
_BATCH_STEPS = 760  # and the rest of the last example, which makes about 24 s
_STATISTICS_EXAMPLES = 2000  # from which priors and the bigram are counted
_HEAD_RATE = 6  # times the encoder's, for the new layers above it
_HEAD_ALONE = 20  # updates, so that the random head does not disturb the encoder
_RISE = 60  # updates


@dataclass(frozen=True)
class EncoderSchedule:
    updates: int
    learning_rate: float
    seed: int = 0

    def share(self, update: int) -> float:
        """Of the learning rate: a plateau, and a long fall to nothing."""
        return min(1, (1 - update / self.updates) / 0.8)


class SecondPassTrainer:
    def __init__(
        self,
        network: WhisperEncoder,
        frozen_graph: bytes,
        examples: Examples,
        sample_rate: int,
        log_priors: np.ndarray,
        schedule: EncoderSchedule,
        processes: ProcessGroup,
    ) -> None:
        """The network learns posteriors under `log_priors`, the first pass's, so that the two can be averaged."""
        self.network, self.update, self.updates = network.to(processes.device), 0, schedule.updates
        self._examples, self._schedule, self._processes = examples, schedule, processes
        self._parallel, self._frozen = processes.parallel(network), open_session(frozen_graph)
        self._features = WhisperFeatures(sample_rate, network.shape.pitch)
        rng, count = Random(schedule.seed), min(_STATISTICS_EXAMPLES, 10 * schedule.updates)
        labels = np.concatenate([examples.draw(rng).states for _ in range(count)])[None]
        self._log_priors = loss.state_log_priors(labels, len(log_priors))
        self._bigram = loss.state_bigram(labels, len(log_priors))
        self._shift = torch.from_numpy(self._log_priors - log_priors).to(processes.device)
        encoder = [parameter for layer in network.trained_layers for parameter in layer.parameters()]
        groups = [{"params": network.new_parameters}, {"params": encoder}]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), weight_decay=0.02, fused=True)

    def _lower(self, example: Augmented, rng: Random) -> torch.Tensor:
        vary = partial(vary_spectrum, floor=np.log(POWER_FLOOR), rng=rng)
        frames = self._features.frames(example.samples, example.hops, vary)
        if self._processes.device != "cpu":
            return self.network.lower(torch.from_numpy(frames).to(self._processes.device))
        return torch.from_numpy(self._frozen.run(None, {"frames": frames})[0])

    def _gradient(
        self, inputs: torch.Tensor, lengths: list[int], logits: torch.Tensor, labels: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        """The loss's gradient for the logits [1, step, state] that the inputs gave, and the cross entropy."""
        return loss.gradient(logits + self._shift, labels, self._log_priors, self._bigram)

    def _rates(self, rate: float) -> tuple[float, float]:
        """The head's and the encoder's learning rates, at this update."""
        head = _HEAD_RATE * rate * min((self.update + 1) / _HEAD_ALONE, 1)
        return head, rate * min(max(self.update - _HEAD_ALONE, 0) / _RISE, 1)

    def step(self) -> float:
        """Learns from one batch. Returns its cross entropy."""
        schedule, processes = self._schedule, self._processes
        rng, batch = Random(f"{schedule.seed} {self.update * processes.size + processes.rank}"), list[Augmented]()
        while sum(lengths := [len(example.states) for example in batch]) < _BATCH_STEPS:
            batch.append(self._examples.draw(rng))
        inputs = torch.cat([self._lower(example, rng) for example in batch])
        with quick_products():
            logits = self._parallel(inputs, lengths)[None]
        labels = np.concatenate([example.states for example in batch])[None]
        gradient, cross_entropy = self._gradient(inputs, lengths, logits, labels)
        logits.backward(gradient.to(logits))
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        head, encoder = self._optimiser.param_groups
        head["lr"], encoder["lr"] = self._rates(schedule.learning_rate * schedule.share(self.update))
        self._optimiser.step()
        self._optimiser.zero_grad()
        self.update += 1
        return cross_entropy

    def state(self) -> dict[str, Any]:
        return {"update": self.update, "network": self.network.state_dict(), "optimiser": self._optimiser.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.update = state["update"]
        self.network.load_state_dict(state["network"])
        self._optimiser.load_state_dict(state["optimiser"])
