"""Trains the large model's estimator on cached shards. A run that is stopped goes on with the same result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import torch

from sayso_train.data.encoded import Encoded, read_shard, read_states
from sayso_train.networks.estimator import Estimator
from sayso_train.precision import quick_products
from sayso_train.train import loss
from sayso_train.train.distributed import ProcessGroup
from sayso_train.train.trainer import Schedule

_BATCHES_A_SHARD = 6  # of about 30 s each
_STATISTICS_SHARDS = 4  # from which the inputs' means and deviations are taken


@dataclass(frozen=True)
class EstimatorSchedule:
    epochs: int
    learning_rate: float
    seed: int = 0


def standardise(network: Estimator, shards: Sequence[Path]) -> None:
    examples = [example for path in shards[:_STATISTICS_SHARDS] for example in read_shard(path, network.shape.layers)]
    rows, frames, _ = (np.concatenate(arrays, dtype=np.float32) for arrays in zip(*examples, strict=True))
    for name, values in (("row", rows.reshape(len(rows), -1)), ("frame", frames)):
        network.get_buffer(f"{name}_mean").copy_(torch.from_numpy(values.mean(axis=0)))
        network.get_buffer(f"{name}_deviation").copy_(torch.from_numpy(values.std(axis=0) + 1e-3))


class EstimatorTrainer:
    """It takes one shard at a time, since each is a random sample of the whole mix."""

    def __init__(
        self,
        network: Estimator,
        shards: Sequence[Path],
        log_priors: np.ndarray,
        schedule: EstimatorSchedule,
        processes: ProcessGroup,
    ) -> None:
        """The network learns posteriors under `log_priors`, the first pass's, so that the two can be averaged."""
        self.network, self.update = network.to(processes.device), 0
        self._schedule, self._processes, self._parallel = schedule, processes, processes.parallel(network)
        rng = Random(schedule.seed)
        self._order = [path for _ in range(schedule.epochs) for path in rng.sample(shards, len(shards))]
        self.updates = -(-len(self._order) // processes.size) * _BATCHES_A_SHARD
        self._rates = Schedule(self.updates, schedule.learning_rate)
        labels = np.concatenate([read_states(path) for path in shards])[None]
        self._log_priors = loss.state_log_priors(labels, len(log_priors))
        self._bigram = loss.state_bigram(labels, len(log_priors))
        self._shift = torch.from_numpy(self._log_priors - log_priors).to(processes.device)
        self._optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), weight_decay=0.05, fused=True)

    def _logits(self, network: torch.nn.Module, batch: Sequence[Encoded]) -> torch.Tensor:
        """[1, step, state]"""
        rows, frames, _ = zip(*batch, strict=True)
        inputs = ([torch.from_numpy(x).to(self._processes.device, torch.float32) for x in xs] for xs in (rows, frames))
        with quick_products():
            return network(*inputs)[None]

    def _gradient(self, batch: Sequence[Encoded], logits: torch.Tensor) -> tuple[torch.Tensor, float]:
        """The loss's gradient for the logits that the batch gave, and the cross entropy."""
        labels = np.concatenate([example.states for example in batch], dtype=np.int64)[None]
        return loss.gradient(logits + self._shift, labels, self._log_priors, self._bigram)

    def _batches(self) -> Iterator[list[Encoded]]:
        turn = self.update // _BATCHES_A_SHARD * self._processes.size + self._processes.rank
        examples = read_shard(self._order[turn % len(self._order)], self.network.shape.layers)
        rng = Random(f"{self._schedule.seed} {turn}")
        rng.shuffle(examples)
        torch.manual_seed(rng.getrandbits(63))  # for dropout
        return (examples[first::_BATCHES_A_SHARD] for first in range(_BATCHES_A_SHARD))

    def step(self) -> float:
        """Learns from the next shard. Returns its cross entropy."""
        cross_entropies = []
        for batch in self._batches():
            logits = self._logits(self._parallel, batch)
            gradient, cross_entropy = self._gradient(batch, logits)
            logits.backward(gradient.to(logits))
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self._optimiser.param_groups[0]["lr"] = self._rates.rate(self.update)
            self._optimiser.step()
            self._optimiser.zero_grad()
            self.update += 1
            cross_entropies.append(cross_entropy)
        return float(np.mean(cross_entropies))

    def state(self) -> dict[str, Any]:
        return {"update": self.update, "network": self.network.state_dict(), "optimiser": self._optimiser.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.update = state["update"]
        self.network.load_state_dict(state["network"])
        self._optimiser.load_state_dict(state["optimiser"])
