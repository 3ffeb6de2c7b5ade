"""Fills the cache of the frozen encoder's outputs, which the large model's estimator is trained on."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rich.progress import Progress

from sayso.acoustic.encoders.encoder import open_encoder
from sayso.acoustic.encoders.fetching import fetch
from sayso.acoustic.encoders.source import EncoderSource, cache_folder
from sayso.features.extractor import Extractor
from sayso_train.data.corpus import best_fitting
from sayso_train.data.encoded import SHARDS_AN_HOUR, shard_path, write_shard
from sayso_train.data.examples import Examples
from sayso_train.data.sources import Aligned
from sayso_train.pipeline import Job, channel_for
from sayso_train.recipes.recipe import Recipe
from sayso_train.reproduction.labels import labelled_job
from sayso_train.train.checkpoint import fingerprint
from sayso_train.train.trainer import Schedule


@dataclass(frozen=True)
class _FetchDisplay:
    bars: Progress

    def say(self, line: str) -> None:
        self.bars.console.log(line)

    @contextmanager
    def progress(self, done: int, total: int) -> Iterator[Callable[[int], None]]:
        yield partial(self.bars.advance, self.bars.add_task("Downloading", total=total, completed=done))


def fetch_encoder(job: Job, progress: Progress) -> None:
    if large := job.recipe.large:
        job.processes.from_leader(lambda: fetch(large.encoder, _FetchDisplay(progress)))


def encoded_folder(recipe: Recipe) -> Path:
    """Its name changes with all that gives a shard's numbers their meaning."""
    assert recipe.large
    meaning = [recipe.lexicon().tying_keys, recipe.features.model_dump(), recipe.shape.frames_per_step]
    digest = hashlib.sha256(repr([*meaning, recipe.large.encoder.name, recipe.large.cached_layers]).encode())
    return cache_folder() / "encoded" / f"{recipe.language}-{digest.hexdigest()[:12]}"


def shards_for(folder: Path, hours: float) -> list[Path]:
    return [shard_path(folder, index) for index in range(max(round(hours * SHARDS_AN_HOUR), 1))]


def write_shards(
    job: Job,
    corpus: Sequence[Aligned],
    source: EncoderSource,
    layers: Sequence[int],
    paths: Sequence[Path],
    progress: Progress,
) -> None:
    """Of examples from the mix of the job's recipe."""
    recipe, corpus = job.recipe, best_fitting(corpus)
    channel = channel_for(job, "train", [aligned.samples for aligned in corpus])
    encoder, extractor, data = open_encoder(source), Extractor(recipe.features), fingerprint(job.clips)
    examples = Examples(
        corpus, recipe.mix, channel, recipe.lexicon().units, extractor.hop, recipe.shape.frames_per_step
    )
    task = progress.add_task("Encoding shards", total=len(paths))

    def write(index: int) -> None:
        paths[index].parent.mkdir(parents=True, exist_ok=True)
        write_shard(paths[index], examples, encoder, layers, extractor, data)
        progress.advance(task, job.processes.size)

    job.processes.share_out(len(paths), write)
    progress.remove_task(task)


def encode_examples(job: Job, hours: float, labels: Path, progress: Progress) -> list[Path]:
    """Tops the cache up to so many hours, and returns their shards. The first pass of `job.start` labels the clips."""
    recipe, large, shards = job.recipe, job.recipe.large, shards_for(encoded_folder(job.recipe), hours)
    assert large
    fetch_encoder(job, progress)
    if missing := job.processes.from_leader(lambda: [path for path in shards if not path.exists()]):
        # A shard is the same whichever run makes it, so the run's seed has no say in the noises.
        job = replace(job, recipe=replace(recipe, mix=[*recipe.mix, *large.mix]), schedule=Schedule(0))
        corpus = labelled_job(job, labels, progress, passes=1)
        write_shards(job, corpus, large.encoder, large.cached_layers, missing, progress)
    return shards
