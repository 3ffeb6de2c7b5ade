"""The whole way from clips to a calibrated bundle."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.features.extractor import Extractor
from sayso_train.augment.channel import Channel, made_up_noises
from sayso_train.augment.noise_and_rooms import load_noises, load_rooms
from sayso_train.calibration.fit import calibrate
from sayso_train.data.corpus import Corpus
from sayso_train.data.sources import Source
from sayso_train.export.bundle import for_each_size, make_bundle
from sayso_train.export.weights import load_priors, load_weights
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.transcripts import WrittenLexicon, in_words, numeral_words
from sayso_train.networks.tdnn import Tdnn
from sayso_train.recipes.recipe import Recipe
from sayso_train.synthesis.cache import say_in_english
from sayso_train.train.checkpoint import Checkpoint, fingerprint
from sayso_train.train.distributed import ProcessGroup
from sayso_train.train.trainer import Schedule, Trainer

_BABBLE_SECONDS = 3  # clips at least so long are mixed into babble


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    schedule: Schedule
    clips: Sequence[Clip]
    dev: Sequence[Clip] = ()  # to calibrate on; with none, the recipe's calibration stays
    other_speech: Sequence[Clip] = ()  # in other languages, for calibration to learn to reject
    noise_and_rooms: Path | None = None  # a data folder with noise and rooms
    start: Bundle | None = None  # whose network to go on from; with none, training starts flat
    synthetic: Path | None = None  # where synthesised speech is kept; with none, calibration synthesises nothing
    processes: ProcessGroup = field(default_factory=ProcessGroup)


class Fitted(NamedTuple):
    lexicon: Lexicon
    network: Tdnn
    log_priors: np.ndarray
    frames: np.ndarray  # a training batch, from which export takes its ranges


def general_mix(recipe: Recipe, wanted: Callable[[Clip], bool] = lambda clip: True) -> list[Source]:
    """For data that the recipe knows nothing about: its clips as they are, and strings spliced from their digits."""
    digits = {word for words in numeral_words(recipe.grammars()).values() for word in words}
    return [Source(75, wanted), Source(25, wanted, splice=digits)] if digits else [Source(100, wanted)]


def channel_for(job: Job, split: str, speech: Sequence[np.ndarray]) -> Channel:
    recipe, rate = job.recipe, job.recipe.features.sample_rate
    talkers = [samples for samples in speech if len(samples) > _BABBLE_SECONDS * rate]
    noises = load_noises(job.noise_and_rooms, split, rate) + made_up_noises(talkers, rate, Random(job.schedule.seed))
    return Channel(rate, noises, load_rooms(job.noise_and_rooms, rate), recipe.noisy_share, recipe.telephone_share)


def calibrated(bundle: Bundle, job: Job) -> Bundle:
    rate = job.recipe.features.sample_rate
    audio, others = load_audio(job.dev, rate), load_audio(job.other_speech, rate)
    channel = channel_for(job, "dev", audio + others)
    numerals = numeral_words(bundle.manifest.grammars)
    clips = [replace(clip, text=" ".join(in_words(clip.words, numerals))) for clip in job.dev]
    lexicon, seed, folder = job.recipe.lexicon(), job.schedule.seed, job.synthetic
    voice = partial(say_in_english, folder, rate) if folder and job.recipe.language == "en" else None
    return for_each_size(bundle, lambda sized: calibrate(sized, lexicon, clips, audio, others, channel, seed, voice))


def fit(
    job: Job,
    checkpoint: Path,
    progress: Progress,
    make_trainer: Callable[..., Trainer] = Trainer,
    audio: Sequence[np.ndarray] = (),
) -> Fitted:
    """Goes on from `checkpoint` if it exists, and keeps it up to date. Every process of a group calls this."""
    recipe, start = job.recipe, job.start
    run = {"recipe": recipe.language, "data": fingerprint(job.clips), "start": start.version if start else "flat"}
    file = Checkpoint(checkpoint, run | asdict(job.schedule))
    saved = job.processes.from_leader(file.load)
    lexicon = WrittenLexicon(recipe.lexicon(), recipe.grammars())
    torch.manual_seed(job.schedule.seed)
    network = Tdnn(recipe.shape, recipe.features.size, lexicon.tying_keys)
    if start:
        load_weights(network, start)
    progress.console.log(f"loading {len(job.clips)} clips")
    corpus = Corpus(job.clips, lexicon, Extractor(recipe.features), recipe.shape.frames_per_step, audio)
    priors = load_priors(lexicon, start) if start else None
    channel = channel_for(job, "train", corpus.audio)
    trainer = make_trainer(recipe, network, priors, corpus, channel, job.schedule, job.processes)
    batches, priors = trainer.run(file, saved, progress)
    return Fitted(lexicon, network, priors, batches.draw(job.schedule.rows, Random(job.schedule.seed)).frames)


def export(job: Job, fitted: Fitted, progress: Progress) -> Bundle:
    bundle = make_bundle(job.recipe, *fitted)
    if not job.dev:
        return bundle
    progress.console.log(f"calibrating on {len(job.dev)} clips")
    return calibrated(bundle, job)


def train(job: Job, checkpoint: Path, progress: Progress) -> Bundle:
    return export(job, fit(job, checkpoint, progress), progress)
