"""Fine-tunes a bundle on a little speech, without the data that it was trained on and without forgetting that.

A few minutes of calls hold few of the sounds that the networks know, so three things hold each back: it is kept from
learning how common each state is in them, its outputs are pulled towards the starting network's, and in the end its
weights are mixed with the starting ones.
"""

import copy
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import torch
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso_train.data.batches import Batch
from sayso_train.data.encoded import Encoded, read_shard
from sayso_train.data.sources import Aligned
from sayso_train.export.bundle import make_bundle, with_first_pass_of
from sayso_train.export.estimator import export_estimator, with_estimator
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.export.weights import load_priors, load_weights
from sayso_train.export.whisper_graph import round_weights
from sayso_train.jobs import recipe_of
from sayso_train.lexicons.lexicon import Pronunciation
from sayso_train.manifests.clips import Clip, read_clips
from sayso_train.manifests.rows import BadData
from sayso_train.manifests.selection import split_manifests
from sayso_train.manifests.transcripts import WrittenLexicon
from sayso_train.pipeline import Job, fit, general_mix
from sayso_train.precision import quick_products
from sayso_train.recipes.stages import SecondPassStage
from sayso_train.reproduction.encoding import shards_for, write_shards
from sayso_train.reproduction.estimator import estimator_of
from sayso_train.reproduction.labels import labelled_corpus
from sayso_train.reproduction.second_pass import train_second_pass
from sayso_train.train.estimator import EstimatorSchedule, EstimatorTrainer
from sayso_train.train.second_pass import UPDATES_AN_HOUR, SecondPassTrainer
from sayso_train.train.student import Student
from sayso_train.train.trainer import Schedule

SCHEDULE = Schedule(updates=120, learning_rate=1e-3, rows=16)
_SECOND_UPDATES = 0.5  # for each of the first pass's; one costs about three times as much
_SECOND_RATE, _ESTIMATOR_RATE = 2e-4, 5e-4
_SECOND_RISE = 5  # updates, at most
# The bundle's 8-bit weights would round the changes of a short run away, so one under this length gets a higher rate.
_SHORT_RUN, _MOST_BOOST = 60, 4.0
_NEW_SHARE = 0.6  # of the final weights
_EVEN_SHARE = 0.1  # of each state's transitions, spread over all states, so that those the data lacks stay rivals
_KEPT_CLIPS = 3000  # of the original data; each must be aligned


def _flattened(bigram: np.ndarray) -> np.ndarray:
    flattened = (1 - _EVEN_SHARE) * bigram + _EVEN_SHARE / len(bigram)
    np.fill_diagonal(flattened, 1)
    return flattened


def _pulled(gradient: torch.Tensor, logits: torch.Tensor, before: torch.Tensor) -> torch.Tensor:
    """With a pull towards the starting network's logits. All are [1, step, state]."""
    drift = logits.detach().float().softmax(dim=2) - before.float().softmax(dim=2)
    return gradient.float().add_(drift, alpha=Student.teacher_weight / logits.shape[1])


def _mix_in(network: torch.nn.Module, original: torch.nn.Module) -> None:
    for own, old in zip(network.parameters(), original.parameters(), strict=True):
        own.data.lerp_(old, 1 - _NEW_SHARE)


class _FirstAdapter(Student):
    """Its teacher is the network that it started as."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._original = copy.deepcopy(self.network).requires_grad_(False)

    def _teacher_posteriors(self, batch: Batch) -> torch.Tensor:
        return self._logits(self._original, batch.frames).float().softmax(dim=2)

    def _gradient(
        self, logits: torch.Tensor, batch: Batch, log_priors: np.ndarray, bigram: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        return super()._gradient(logits, batch, log_priors, _flattened(bigram))


class _SecondAdapter(SecondPassTrainer):
    """The same for the second pass. Its head is trained already, and so learns no faster than the layers below."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._original, self._bigram = copy.deepcopy(self.network).requires_grad_(False), _flattened(self._bigram)

    def _rates(self, rate: float) -> tuple[float, float]:
        updates = self._schedule.updates
        rate *= min(max(_SHORT_RUN / updates, 1) ** 0.75, _MOST_BOOST)
        rate *= min((self.update + 1) / min(_SECOND_RISE, updates / 4), 1)
        return rate, rate

    def _gradient(
        self, inputs: torch.Tensor, lengths: list[int], logits: torch.Tensor, labels: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        gradient, cross_entropy = super()._gradient(inputs, lengths, logits, labels)
        with quick_products():
            before = self._original(inputs, lengths)[None]
        return _pulled(gradient, logits, before), cross_entropy

    def step(self) -> float:
        cross_entropy = super().step()
        if self.update == self._schedule.updates:
            _mix_in(self.network, self._original)
            round_weights(self.network)
        return cross_entropy


class _EstimatorAdapter(EstimatorTrainer):
    """The same for the large model's estimator. Its encoder stays frozen."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._original = copy.deepcopy(self.network).requires_grad_(False).eval()
        self._bigram = _flattened(self._bigram)

    def _gradient(self, batch: Sequence[Encoded], logits: torch.Tensor) -> tuple[torch.Tensor, float]:
        gradient, cross_entropy = super()._gradient(batch, logits)
        return _pulled(gradient, logits, self._logits(self._original, batch)), cross_entropy

    def step(self) -> float:
        cross_entropy = super().step()
        if self.update == self.updates:
            _mix_in(self.network, self._original)
            load_graph_weights(self.network, export_estimator(self.network))  # as `round_weights` does
        return cross_entropy


def adaptation_job(
    bundle: Bundle,
    clips: Sequence[Clip],
    keep: Path | None = None,
    updates: int | None = None,
    seed: int = 0,
    new_words: Mapping[str, Sequence[Pronunciation]] | None = None,
) -> Job:
    """`clips` have plain words, or `new_words`. With `keep`, the original data folder, half the examples are its."""
    recipe, kept = recipe_of(bundle), []
    mix = general_mix(recipe, lambda clip: not clip.group)
    if keep:
        kept = [clip for manifest in split_manifests(keep, recipe.language, "train") for clip in read_clips(manifest)]
        if not kept:
            raise BadData(f"{keep} has no {recipe.language}/*-train.jsonl. Give --keep the model's data folder.")
        kept = Random(seed).sample(kept, min(len(kept), _KEPT_CLIPS))
        mix += recipe.mix
    schedule = replace(SCHEDULE, updates=updates or SCHEDULE.updates * (2 if keep else 1), seed=seed)
    own = [replace(clip, group="") for clip in clips]
    lexicon = WrittenLexicon(recipe.lexicon(), recipe.grammars(), new_words)
    recipe = replace(recipe, mix=mix, lexicon=lambda: lexicon)
    return Job(recipe, schedule, own + kept, noise_and_rooms=keep, start=bundle)


def second_checkpoint(checkpoint: Path) -> Path:
    return checkpoint.with_suffix(".second" + checkpoint.suffix)


def _with_first_pass(job: Job, corpus: Sequence[Aligned], checkpoint: Path, progress: Progress) -> Bundle:
    class Adapter(_FirstAdapter):
        def _align(self, progress: Progress) -> None:
            self._alignments = [aligned.alignment for aligned in corpus]

    assert job.start
    lexicon, network, _, frames = fit(replace(job, clips=[a.clip for a in corpus]), checkpoint, progress, Adapter)
    start = copy.deepcopy(network)
    load_weights(start, job.start)
    network.move_towards(start, 1 - _NEW_SHARE)
    adapted = make_bundle(job.recipe, lexicon, network, load_priors(lexicon, job.start), frames)
    return with_first_pass_of(adapted, job.start)


def _with_estimator(job: Job, corpus: Sequence[Aligned], hours: float, progress: Progress) -> Bundle:
    """It learns from so many hours of examples, once. That takes minutes, so there is no checkpoint."""
    start, processes = job.start, job.processes
    assert start and start.manifest.large
    large, network = start.manifest.large, estimator_of(job.recipe, start)
    priors, schedule = (
        load_priors(job.recipe.lexicon(), start),
        EstimatorSchedule(1, _ESTIMATOR_RATE, job.schedule.seed),
    )
    with tempfile.TemporaryDirectory() as folder:
        shards = shards_for(processes.from_leader(lambda: Path(folder)), hours)
        write_shards(job, corpus, large.encoder, large.layers, shards, progress)
        example = read_shard(shards[0], large.layers)[0]
        trainer = _EstimatorAdapter(network, shards, priors, schedule, processes)
        while trainer.update < trainer.updates:
            trainer.step()
    return with_estimator(start, network.cpu(), large, example)


def adapt(job: Job, checkpoint: Path, progress: Progress, second_pass: bool = True) -> Bundle:
    """Trains both passes of `job.start`, on alignments by both. Its grammars, calibration and priors stay."""
    start = job.start
    assert start
    with tempfile.TemporaryDirectory() as folder:
        corpus = labelled_corpus(start, job.recipe.lexicon(), job.clips, [], Path(folder), job.processes, progress)
    if not any(not aligned.clip.group for aligned in corpus):
        raise BadData("No clip could be aligned with its transcript. Check that they belong together.")
    adapted = _with_first_pass(job, corpus, checkpoint, progress)
    hours = _SECOND_UPDATES * job.schedule.updates / UPDATES_AN_HOUR
    if second_pass and start.manifest.large:
        adapted = _with_estimator(replace(job, start=adapted), corpus, hours, progress)
    if second_pass and job.recipe.encoder:
        stage = SecondPassStage(hours, _SECOND_RATE, 0)
        file = second_checkpoint(checkpoint)
        adapted = train_second_pass(replace(job, start=adapted), stage, corpus, file, progress, _SecondAdapter)
    return adapted
