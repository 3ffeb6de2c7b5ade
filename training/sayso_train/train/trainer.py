"""Fits a network to a corpus, realigning as it improves. A run that is stopped goes on from its checkpoint."""

from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
import torch
from rich.progress import Progress

from sayso.features.extractor import Extractor
from sayso_train.alignment.flat_start import ROUNDS, flat_start
from sayso_train.alignment.viterbi import Alignment
from sayso_train.augment.channel import Channel
from sayso_train.data.batches import Batch, Batches, Teacher
from sayso_train.data.corpus import Corpus
from sayso_train.data.examples import Examples
from sayso_train.manifests.rows import BadData
from sayso_train.networks.tdnn import Tdnn
from sayso_train.precision import quick_products
from sayso_train.recipes.recipe import Recipe
from sayso_train.train import loss
from sayso_train.train.checkpoint import Checkpoint
from sayso_train.train.distributed import ProcessGroup
from sayso_train.train.muon import Muon

_REALIGN_AT = (0.06, 0.2, 0.5)  # shares of the run; one that starts from a trained network needs only the last
_SAVE_EVERY = 100  # updates
_STATISTICS_BATCHES = 40  # from which priors and the bigram are counted


@dataclass(frozen=True)
class Schedule:
    updates: int
    learning_rate: float = 3e-3
    rows: int = 32  # of about five seconds, in a batch
    seed: int = 0

    def rate(self, update: int) -> float:
        """A short rise, a plateau, and a long fall to nothing."""
        rise = (update + 1) / min(100, self.updates / 10)
        return self.learning_rate * min(rise, 1, (1 - update / self.updates) / 0.7)


class Trainer:
    """`log_priors` are those of a network that has been trained before. Without them, training starts flat."""

    teacher: Teacher | None = None  # with one, the clips are aligned only once

    def __init__(
        self,
        recipe: Recipe,
        network: Tdnn,
        log_priors: np.ndarray | None,
        corpus: Corpus,
        channel: Channel,
        schedule: Schedule,
        processes: ProcessGroup,
    ) -> None:
        self.network, self.log_priors, self._processes = network.to(processes.device), log_priors, processes
        self._recipe, self._corpus, self._channel, self._schedule = recipe, corpus, channel, schedule
        self._extractor = Extractor(recipe.features)
        self._alignments: list[Alignment | None] = []
        self._update = 0
        self._realign_at = () if self.teacher else _REALIGN_AT if log_priors is None else _REALIGN_AT[-1:]
        matrices = {name: p for name, p in network.named_parameters() if name.endswith("weight")}
        others = [p for name, p in network.named_parameters() if name not in matrices]
        self._optimisers = [
            Muon(matrices.values(), weight_decay=0.1),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.02),
        ]

    def _logits(self, network: torch.nn.Module, frames: np.ndarray) -> torch.Tensor:
        with quick_products():
            return network(torch.from_numpy(frames).to(self._processes.device))[:, self.network.shape.lookahead :]

    def _aligning_priors(self) -> np.ndarray | None:
        """The log priors that are in the network's posteriors."""
        return self.log_priors

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        shape, hop = self.network.shape, self._extractor.hop
        steps = len(samples) // (hop * shape.frames_per_step)
        padded = -(-(steps + shape.lookahead) // 16) * 16  # few distinct lengths, since each compiles its own kernels
        frames = self._extractor.at(samples, np.arange(padded * shape.frames_per_step) * hop)
        with torch.no_grad():
            logits = self._logits(self.network, frames[None])[0, :steps].float().cpu().numpy()
        return loss.ACOUSTIC_SCALE * (logits - self._aligning_priors())

    def _align(self, progress: Progress) -> None:
        transcripts, audio = self._corpus.transcripts, self._corpus.audio
        task = progress.add_task("Aligning", total=len(audio))

        def align(index: int) -> Alignment | None:
            progress.advance(task, self._processes.size)
            return transcripts[index].align(self._scores(audio[index]))

        self._alignments = self._processes.share_out(len(audio), align)
        progress.remove_task(task)

    def _start_flat(self, progress: Progress) -> None:
        frames = self._corpus.frames()
        sample = np.concatenate(frames[:: len(frames) // 1000 + 1])
        self.network.mean.copy_(torch.from_numpy(sample.mean(axis=0)))
        self.network.deviation.copy_(torch.from_numpy(sample.std(axis=0) + 1e-3))
        states, bands = len(self.network.output.membership), self._recipe.features.bands
        rounds = flat_start(frames, self._corpus.transcripts, states, bands, self.network.shape.frames_per_step)
        for alignments in progress.track(rounds, ROUNDS, description="Flat start"):
            self._alignments = alignments

    def _prepare(self) -> tuple[Batches, np.ndarray, np.ndarray]:
        """Returns the batches, log priors and state bigram of the present alignments."""
        usable, states = self._corpus.usable(self._alignments), len(self.network.output.membership)
        units, shape = self._corpus.lexicon.units, self.network.shape
        try:
            examples = Examples(
                usable, self._recipe.mix, self._channel, units, self._extractor.hop, shape.frames_per_step
            )
        except ValueError as error:
            raise BadData(f"There is nothing to train on: {error}.") from None
        batches = Batches(examples, self._extractor, shape, self.teacher)
        rng, count = Random(self._schedule.seed), min(_STATISTICS_BATCHES, self._schedule.updates // 10 + 1)
        labels = np.concatenate([batches.draw(self._schedule.rows, rng).labels for _ in range(count)])
        return batches, loss.state_log_priors(labels, states), loss.state_bigram(labels, states)

    def _gradient(
        self, logits: torch.Tensor, batch: Batch, log_priors: np.ndarray, bigram: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        """The loss's gradient for the logits of the batch, and the cross entropy."""
        return loss.gradient(logits, batch.labels, log_priors, bigram)

    def _save(self, checkpoint: Checkpoint) -> None:
        state = {
            "update": self._update,
            "network": self.network.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers],
            "log_priors": torch.tensor(self.log_priors),
            "alignments": [alignment and alignment.to_lists() for alignment in self._alignments],
        }
        checkpoint.save(state)

    def _restore(self, state: dict[str, Any]) -> None:
        self._update, self.log_priors = state["update"], state["log_priors"].numpy()
        self.network.load_state_dict(state["network"])
        for optimiser, saved in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self._alignments = [lists and Alignment.from_lists(lists) for lists in state["alignments"]]

    def run(
        self, checkpoint: Checkpoint, saved: dict[str, Any] | None, progress: Progress
    ) -> tuple[Batches, np.ndarray]:
        """Trains from the `saved` state, if any, to the end. Returns the last batches and log priors, for export."""
        schedule, processes = self._schedule, self._processes
        if saved:
            if (had := len(saved.get("alignments", ()))) != (has := len(self._corpus.clips)):
                raise checkpoint.refusal(f"it belongs to other data ({had} clips, and now there are {has})")
            try:
                self._restore(saved)
            except KeyError:
                raise checkpoint.refusal("it is damaged, or is not a checkpoint") from None
            except (RuntimeError, ValueError):
                raise checkpoint.refusal("its network has another shape") from None
            progress.console.log(f"going on from update {self._update} in {checkpoint.path}")
        elif self.log_priors is None:
            self._start_flat(progress)
        else:
            self._align(progress)
        batches, self.log_priors, bigram = self._prepare()
        # A network that has had under 200 updates aligns worse than the Gaussians did.
        realign_at = {update for share in self._realign_at if (update := round(share * schedule.updates)) >= 200}
        task = progress.add_task("Training", total=schedule.updates, completed=self._update)
        recent, parallel = [], processes.parallel(self.network)
        while self._update < schedule.updates:
            if self._update in realign_at:
                self._align(progress)
                batches, self.log_priors, bigram = self._prepare()
            rng = Random(f"{schedule.seed} {self._update * processes.size + processes.rank}")
            batch = batches.draw(schedule.rows, rng)
            logits = self._logits(parallel, batch.frames)
            gradient, cross_entropy = self._gradient(logits, batch, self.log_priors, bigram)
            logits.backward(gradient)
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate(self._update)
                optimiser.step()
                optimiser.zero_grad()
            self._update += 1
            recent.append(cross_entropy)
            progress.advance(task)
            if processes.leads and (self._update % _SAVE_EVERY == 0 or self._update == schedule.updates):
                self._save(checkpoint)
                progress.console.log(
                    f"update {self._update} of {schedule.updates}: cross entropy {np.mean(recent):.3f}"
                )
                recent.clear()
        self.network.cpu()
        return batches, self.log_priors
