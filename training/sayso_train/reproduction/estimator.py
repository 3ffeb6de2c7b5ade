"""A stage that trains the large model's estimator, on the cache of its encoder's outputs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress

from sayso.acoustic.encoders.encoder import open_encoder
from sayso.acoustic.encoders.source import EncoderSource
from sayso.bundles.archive import ESTIMATOR_GRAPH, Bundle
from sayso.bundles.manifest import LargeModel
from sayso.errors import BadBundle
from sayso_train.data.encoded import SHARDS_AN_HOUR, data_of, read_shard
from sayso_train.export.estimator import with_estimator
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.networks.estimator import Estimator, EstimatorShape
from sayso_train.pipeline import Job
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import EstimatorStage
from sayso_train.train.checkpoint import Checkpoint, train_to_end
from sayso_train.train.estimator import EstimatorSchedule, EstimatorTrainer, standardise


def new_estimator(recipe: Recipe, encoder: EncoderSource, shape: EstimatorShape) -> Estimator:
    sizes = recipe.features.size, recipe.shape.frames_per_step
    return Estimator(shape, open_encoder(encoder).shape, *sizes, recipe.lexicon().tying_keys)


def estimator_of(recipe: Recipe, bundle: Bundle) -> Estimator:
    """With its weights. Raises BadBundle."""
    assert bundle.manifest.large
    try:
        saved = bundle.manifest.training["estimator"]
        shape = EstimatorShape(**saved | {"layers": tuple(saved["layers"])})
        network = new_estimator(recipe, bundle.manifest.large.encoder, shape)
        load_graph_weights(network, bundle.files[ESTIMATOR_GRAPH])
    except (KeyError, TypeError, RuntimeError):
        raise BadBundle("The bundle's estimator is of an unknown kind. Use the sayso that trained it.") from None
    return network


def train_estimator(
    job: Job, stage: EstimatorStage, shards: Sequence[Path], checkpoint: Path, progress: Progress
) -> Bundle:
    """`job.start` with a new large model, which has the small one's calibration for now."""
    recipe, start, large = job.recipe, job.start, job.recipe.large
    assert start and large
    schedule = EstimatorSchedule(stage.epochs, stage.learning_rate, job.schedule.seed)
    torch.manual_seed(schedule.seed)
    network = new_estimator(recipe, large.encoder, large.shape)
    standardise(network, shards)
    priors = np.array(start.manifest.acoustic.log_priors, np.float32)
    trainer = EstimatorTrainer(network, shards, priors, schedule, job.processes)
    hours = {data: count / SHARDS_AN_HOUR for data, count in Counter(map(data_of, shards)).items()}
    run = {"data": hours, "start": start.version, "updates": trainer.updates} | asdict(large.shape) | asdict(schedule)
    train_to_end(trainer, Checkpoint(checkpoint, run), job.processes, progress, "Training the estimator")
    model = LargeModel(
        encoder=large.encoder,
        layers=large.shape.layers,
        second_pass=large.second_pass,
        self_test=start.manifest.self_test,
        request_calibration=start.manifest.request_calibration,
    )
    example = max(read_shard(shards[0], large.shape.layers), key=lambda example: len(example.states))
    return with_estimator(start, network.cpu(), model, example).with_notes(estimator_hours=hours)
