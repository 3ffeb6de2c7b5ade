"""A stage that trains the second pass."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress

from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso.bundles.shipped import open_bundle
from sayso_train.data.corpus import best_fitting
from sayso_train.data.examples import Examples
from sayso_train.data.sources import Aligned
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.export.second_pass import with_second_pass
from sayso_train.export.whisper_graph import export_frozen_layers
from sayso_train.jobs import recipe_of
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.pipeline import Job, channel_for
from sayso_train.recipes.stages import SecondPassStage
from sayso_train.train.checkpoint import Checkpoint, fingerprint, train_to_end
from sayso_train.train.second_pass import UPDATES_AN_HOUR, EncoderSchedule, SecondPassTrainer


def _take_from_parent(network: WhisperEncoder, parent: str | None) -> bool:
    """Loads the second pass of a shipped model in another language, if it has one of this shape."""
    bundle = open_bundle(parent) if parent else None
    if not bundle or bundle.manifest.training.get("encoder") != network.shape.described():
        return False
    other = WhisperEncoder(network.shape, recipe_of(bundle).lexicon().tying_keys)
    load_graph_weights(other, bundle.files[SECOND_GRAPH])
    weights = other.state_dict()
    rows = dict(zip(other.output.keys, weights["output.shared"], strict=True))
    none = torch.zeros_like(weights["output.shared"][0])
    network.load_state_dict(
        weights | {"output.shared": torch.stack([rows.get(key, none) for key in network.output.keys])}
    )
    return True


def train_second_pass(
    job: Job,
    stage: SecondPassStage,
    corpus: Sequence[Aligned],
    checkpoint: Path,
    progress: Progress,
    make_trainer: type[SecondPassTrainer] = SecondPassTrainer,
) -> Bundle:
    """Goes on from the second pass of `job.start` if it has one, or else from its parent's, or from Whisper."""
    recipe, start, processes = job.recipe, job.start, job.processes
    assert start and recipe.encoder
    lexicon, rate = recipe.lexicon(), recipe.features.sample_rate
    schedule = EncoderSchedule(max(round(stage.hours * UPDATES_AN_HOUR), 1), stage.learning_rate, job.schedule.seed)
    torch.manual_seed(schedule.seed)
    network = WhisperEncoder(recipe.encoder, lexicon.tying_keys)
    if SECOND_GRAPH in start.files:
        load_graph_weights(network, start.files[SECOND_GRAPH])
    elif not _take_from_parent(network, recipe.parent):
        network.load_pretrained()
    corpus = best_fitting(corpus)
    channel = channel_for(job, "train", [aligned.samples for aligned in corpus])
    examples = Examples(corpus, recipe.mix, channel, lexicon.units, rate // 100, recipe.shape.frames_per_step)
    priors = np.array(start.manifest.acoustic.log_priors, np.float32)
    trainer = make_trainer(network, export_frozen_layers(network), examples, rate, priors, schedule, processes)
    run = {"recipe": recipe.language, "data": fingerprint(job.clips), "start": start.version}
    file = Checkpoint(checkpoint, run | recipe.encoder.described() | asdict(schedule))
    train_to_end(trainer, file, processes, progress, "Training the second pass")
    return with_second_pass(start, network.cpu(), recipe.second_pass, corpus[0].samples)
