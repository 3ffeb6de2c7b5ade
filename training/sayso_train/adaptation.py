"""Fine-tunes a bundle on a little speech, without the data that it was trained on and without forgetting that.

A few minutes of calls hold few of the sounds that the network knows, so three things hold it back: it is kept from
learning how common each state is in them, its outputs are pulled towards the starting network's, and in the end its
weights are mixed with the starting ones.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import torch
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso_train.data.batches import Batch
from sayso_train.export.bundle import make_bundle, with_first_pass_of
from sayso_train.export.weights import load_priors, load_weights
from sayso_train.jobs import recipe_of
from sayso_train.manifests.clips import Clip, read_clips
from sayso_train.manifests.rows import BadData
from sayso_train.manifests.selection import split_manifests
from sayso_train.pipeline import Job, fit, general_mix
from sayso_train.train.student import Student
from sayso_train.train.trainer import Schedule

SCHEDULE = Schedule(updates=120, learning_rate=1e-3, rows=16)
_NEW_SHARE = 0.6  # of the final weights
_EVEN_SHARE = 0.1  # of each state's transitions, spread over all states, so that those the data lacks stay rivals
_KEPT_CLIPS = 3000  # of the original data; each must be aligned


class _Adapter(Student):
    """Its teacher is the network that it started as."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._original = copy.deepcopy(self.network).requires_grad_(False)

    def _teacher_posteriors(self, batch: Batch) -> torch.Tensor:
        return self._logits(self._original, batch.frames).float().softmax(dim=2)

    def _gradient(
        self, logits: torch.Tensor, batch: Batch, log_priors: np.ndarray, bigram: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        flattened = (1 - _EVEN_SHARE) * bigram + _EVEN_SHARE / len(bigram)
        np.fill_diagonal(flattened, 1)
        return super()._gradient(logits, batch, log_priors, flattened)


def adaptation_job(
    bundle: Bundle, clips: Sequence[Clip], keep: Path | None = None, updates: int | None = None, seed: int = 0
) -> Job:
    """`clips` have plain words. With `keep`, the original data folder, half of the examples come from there."""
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
    return Job(replace(recipe, mix=mix), schedule, own + kept, noise_and_rooms=keep, start=bundle)


def adapt(job: Job, bundle: Bundle, checkpoint: Path, progress: Progress) -> Bundle:
    """`job` is the adaptation job for `bundle`, whose grammars, calibration, priors and second pass stay."""
    lexicon, network, _, frames = fit(job, checkpoint, progress, _Adapter)
    start = copy.deepcopy(network)
    load_weights(start, bundle)
    network.move_towards(start, 1 - _NEW_SHARE)
    adapted = make_bundle(job.recipe, lexicon, network, load_priors(lexicon, bundle), frames)
    return with_first_pass_of(adapted, bundle).with_notes(adapted_from=bundle.version)
