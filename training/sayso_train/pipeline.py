"""The whole way from clips to a calibrated bundle."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np
import torch
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.features.extractor import Extractor
from sayso_train.calibration.fit import calibrate
from sayso_train.data.channel import Channel, made_up_noises
from sayso_train.data.clips import Clip, load_audio
from sayso_train.data.corpus import Corpus
from sayso_train.data.surroundings import load_noises, load_rooms
from sayso_train.estimators.tdnn import Tdnn
from sayso_train.export.bundle import make_bundle
from sayso_train.export.weights import load_priors, load_weights
from sayso_train.fitting.trainer import Schedule, Trainer
from sayso_train.recipes.recipe import Recipe

_BABBLE_SECONDS = 3  # clips at least so long are mixed into babble


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    schedule: Schedule
    clips: Sequence[Clip]
    dev: Sequence[Clip] = ()  # to calibrate on; with none, the recipe's calibration stays
    other_speech: Sequence[Clip] = ()  # in other languages, for calibration to learn to reject
    surroundings: Path | None = None  # a data folder with noise and rooms
    start: Bundle | None = None  # whose network to go on from; with none, training starts flat


def _channel(job: Job, split: str, speech: Sequence[np.ndarray]) -> Channel:
    recipe, rate = job.recipe, job.recipe.features.sample_rate
    talkers = [samples for samples in speech if len(samples) > _BABBLE_SECONDS * rate]
    noises = load_noises(job.surroundings, split, rate) + made_up_noises(talkers, rate, Random(job.schedule.seed))
    return Channel(rate, noises, load_rooms(job.surroundings, rate), recipe.noisy_share, recipe.telephone_share)


def calibrated(bundle: Bundle, job: Job) -> Bundle:
    rate = job.recipe.features.sample_rate
    audio, others = load_audio(job.dev, rate), load_audio(job.other_speech, rate)
    channel = _channel(job, "dev", audio + others)
    return calibrate(bundle, job.recipe.lexicon(), job.dev, audio, others, channel, job.schedule.seed)


def train(job: Job, checkpoint: Path, progress: Progress) -> Bundle:
    """Goes on from `checkpoint` if it exists, and keeps it up to date."""
    recipe, lexicon = job.recipe, job.recipe.lexicon()
    torch.manual_seed(job.schedule.seed)
    network = Tdnn(recipe.shape, recipe.features.size, lexicon.traits)
    if job.start:
        load_weights(network, job.start)
    corpus = Corpus(job.clips, lexicon, Extractor(recipe.features), recipe.shape.frames_per_step)
    priors = load_priors(lexicon, job.start) if job.start else None
    trainer = Trainer(recipe, network, priors, corpus, _channel(job, "train", corpus.audio), job.schedule)
    batches, priors = trainer.run(checkpoint, progress)
    frames, _ = batches.draw(job.schedule.rows, Random(job.schedule.seed))
    bundle = make_bundle(recipe, lexicon, network, priors, frames)
    return calibrated(bundle, job) if job.dev else bundle
