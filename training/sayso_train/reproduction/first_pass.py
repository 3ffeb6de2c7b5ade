"""A stage that trains the first pass: on its own, or as the second pass's student."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.progress import Progress

from sayso.acoustic.network import open_session
from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso_train.data.batches import Teacher
from sayso_train.data.examples import Augmented
from sayso_train.data.sources import Aligned
from sayso_train.export.bundle import make_bundle, with_first_pass_of
from sayso_train.export.weights import load_priors
from sayso_train.export.whisper_graph import export_teacher, load_whisper
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.networks.whisper_features import WhisperFeatures
from sayso_train.pipeline import Job, fit
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import FirstPassStage
from sayso_train.train.student import Student


def _second_pass_of(recipe: Recipe, bundle: Bundle) -> Teacher:
    assert recipe.encoder
    network = WhisperEncoder(recipe.encoder, recipe.lexicon().tying_keys)
    load_whisper(network, bundle.files[SECOND_GRAPH])
    session = open_session(export_teacher(network))
    features = WhisperFeatures(recipe.features.sample_rate, recipe.encoder.pitch)

    def posteriors(example: Augmented) -> np.ndarray:
        return session.run(None, {"frames": features.frames(example.samples, example.hops)})[0]

    return posteriors


def train_first_pass(
    job: Job, stage: FirstPassStage, corpus: Sequence[Aligned] | None, checkpoint: Path, progress: Progress
) -> Bundle:
    """With a `corpus`, which `job.start` has labelled, that bundle's second pass is the teacher."""
    schedule = replace(job.schedule, updates=stage.updates, learning_rate=stage.learning_rate)
    job = replace(job, schedule=schedule, hidden=stage.hidden)
    if not corpus or not (start := job.start):
        return make_bundle(job.recipe, *fit(job, checkpoint, progress))
    alignments, second_pass = [aligned.alignment for aligned in corpus], _second_pass_of(job.recipe, start)

    class Taught(Student):
        teacher, teacher_weight = staticmethod(second_pass), 1.0

        def _align(self, progress: Progress) -> None:
            self._alignments = list(alignments)

    job = replace(job, clips=[aligned.clip for aligned in corpus])
    lexicon, network, _, frames = fit(job, checkpoint, progress, Taught, [aligned.samples for aligned in corpus])
    return with_first_pass_of(make_bundle(job.recipe, lexicon, network, load_priors(lexicon, start), frames), start)
