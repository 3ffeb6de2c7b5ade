"""Fits a network to a corpus, realigning as it improves. A run that is stopped goes on from its checkpoint."""

from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np
import torch
from rich.progress import Progress

from sayso.features.extractor import Extractor
from sayso_train.alignment.flat_start import ROUNDS, flat_start
from sayso_train.alignment.viterbi import Alignment, Span
from sayso_train.data.batches import Batches
from sayso_train.data.channel import Channel
from sayso_train.data.corpus import Corpus
from sayso_train.estimators.tdnn import Tdnn
from sayso_train.fitting import loss
from sayso_train.recipes.recipe import Recipe

_REALIGN_AT = (0.06, 0.2, 0.5)  # shares of the run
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

    def __init__(
        self,
        recipe: Recipe,
        network: Tdnn,
        log_priors: np.ndarray | None,
        corpus: Corpus,
        channel: Channel,
        schedule: Schedule,
    ) -> None:
        self.network, self.log_priors = network, log_priors
        self._recipe, self._corpus, self._channel, self._schedule = recipe, corpus, channel, schedule
        self._extractor = Extractor(recipe.features)
        self._alignments: list[Alignment | None] = []
        self._update = 0
        matrices = {name: p for name, p in network.named_parameters() if name.endswith("weight")}
        others = [p for name, p in network.named_parameters() if name not in matrices]
        self._optimisers = [
            torch.optim.Muon(list(matrices.values()), weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.02),
        ]
        # bfloat16 is far slower than float32 on processors that only emulate it.
        self._bfloat16 = torch.cpu._is_avx512_bf16_supported()

    def _logits(self, frames: np.ndarray) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=self._bfloat16):
            return self.network(torch.from_numpy(frames))[:, self.network.shape.lookahead :]

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        shape, hop = self.network.shape, self._extractor.hop
        steps = len(samples) // (hop * shape.frames_per_step)
        padded = -(-(steps + shape.lookahead) // 16) * 16  # few distinct lengths, since each compiles its own kernels
        frames = self._extractor.at(samples, np.arange(padded * shape.frames_per_step) * hop)
        with torch.no_grad():
            logits = self._logits(frames[None])[0, :steps].float().numpy()
        return loss.ACOUSTIC_SCALE * (logits - self.log_priors)

    def _start_flat(self, progress: Progress) -> None:
        frames = self._corpus.frames()
        sample = np.concatenate(frames[:: len(frames) // 1000 + 1])
        self.network.mean.copy_(torch.from_numpy(sample.mean(axis=0)))
        self.network.deviation.copy_(torch.from_numpy(sample.std(axis=0) + 1e-3))
        states, bands = len(self.network.membership), self._recipe.features.bands
        rounds = flat_start(frames, self._corpus.transcripts, states, bands, self.network.shape.frames_per_step)
        for alignments in progress.track(rounds, ROUNDS, description="Flat start"):
            self._alignments = alignments

    def _prepare(self) -> tuple[Batches, np.ndarray, np.ndarray]:
        """Returns the batches, log priors and state bigram of the present alignments."""
        usable, states = self._corpus.usable(self._alignments), len(self.network.membership)
        batches = Batches(usable, self._recipe.mix, self._channel, self._extractor, self.network.shape)
        rng, count = Random(self._schedule.seed), min(_STATISTICS_BATCHES, self._schedule.updates // 10 + 1)
        labels = np.concatenate([batches.draw(self._schedule.rows, rng)[1] for _ in range(count)])
        counts = np.bincount(labels.ravel(), minlength=states) + 0.05 * labels.size / states
        return batches, np.log(counts / counts.sum()).astype(np.float32), loss.state_bigram(labels, states)

    def _save(self, checkpoint: Path) -> None:
        state = {
            "update": self._update,
            "network": self.network.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers],
            "log_priors": torch.tensor(self.log_priors),
            "alignments": [a and (a.states.tolist(), [tuple(w) for w in a.words], a.misfit) for a in self._alignments],
        }
        unfinished = checkpoint.with_name("~" + checkpoint.name)
        torch.save(state, unfinished)
        unfinished.replace(checkpoint)

    def _restore(self, checkpoint: Path) -> None:
        state = torch.load(checkpoint)
        self._update, self.log_priors = state["update"], state["log_priors"].numpy()
        self.network.load_state_dict(state["network"])
        for optimiser, saved in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self._alignments = [
            a and Alignment(np.array(a[0]), [Span(*w) for w in a[1]], a[2]) for a in state["alignments"]
        ]

    def run(self, checkpoint: Path, progress: Progress) -> tuple[Batches, np.ndarray]:
        """Trains to the end of the schedule. Returns the last batches and log priors, which export needs."""
        schedule = self._schedule
        if checkpoint.exists():
            self._restore(checkpoint)
        elif self.log_priors is None:
            self._start_flat(progress)
        else:
            self._alignments = self._corpus.align(self._scores)
        batches, self.log_priors, bigram = self._prepare()
        # A network that has had under 200 updates aligns worse than the Gaussians did.
        realign_at = {update for share in _REALIGN_AT if (update := round(share * schedule.updates)) >= 200}
        task = progress.add_task("Training", total=schedule.updates, completed=self._update)
        recent = []
        while self._update < schedule.updates:
            if self._update in realign_at:
                self._alignments = self._corpus.align(self._scores)
                batches, self.log_priors, bigram = self._prepare()
            frames, labels = batches.draw(schedule.rows, Random(f"{schedule.seed} {self._update}"))
            logits = self._logits(frames)
            slope, cross_entropy = loss.gradient(logits, labels, self.log_priors, bigram)
            logits.backward(slope)
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = schedule.rate(self._update)
                optimiser.step()
                optimiser.zero_grad()
            self._update += 1
            recent.append(cross_entropy)
            progress.advance(task)
            if self._update % _SAVE_EVERY == 0 or self._update == schedule.updates:
                self._save(checkpoint)
                progress.console.log(
                    f"update {self._update} of {schedule.updates}: cross entropy {np.mean(recent):.3f}"
                )
                recent.clear()
        return batches, self.log_priors
