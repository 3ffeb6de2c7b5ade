"""A stage that trains the first pass: on its own, or as the student of both passes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.progress import Progress

from sayso.acoustic.network import open_session
from sayso.acoustic.second_pass import fuse
from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso.model import Model
from sayso_train.data.batches import Teacher
from sayso_train.data.examples import Augmented
from sayso_train.data.sources import Aligned
from sayso_train.export.bundle import make_bundle, with_first_pass_of
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.export.weights import load_priors
from sayso_train.export.whisper_graph import export_teacher
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.networks.whisper_features import WhisperFeatures
from sayso_train.pipeline import Job, fit
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import FirstPassStage
from sayso_train.train.student import Student

_LEAST_POSTERIOR = 1e-20


def _both_passes_of(recipe: Recipe, bundle: Bundle) -> Teacher:
    """Their fused posteriors. In noise those have a third fewer errors than the second pass's alone."""
    assert recipe.encoder
    model, encoder = Model("", bundle), WhisperEncoder(recipe.encoder, recipe.lexicon().tying_keys)
    load_graph_weights(encoder, bundle.files[SECOND_GRAPH])
    session, lookahead = open_session(export_teacher(encoder)), recipe.shape.lookahead
    features = WhisperFeatures(recipe.features.sample_rate, recipe.encoder.pitch)
    silence = np.tile(model.extractor.silence, (lookahead * recipe.shape.frames_per_step, 1))

    def posteriors(example: Augmented, frames: np.ndarray) -> np.ndarray:
        first, _ = model.network.run(np.concatenate([frames, silence])[None], model.network.initial_state[None])
        (second,) = session.run(None, {"frames": features.frames(example.samples, example.hops)})
        return np.exp(fuse(first[0, lookahead:], np.log(second + _LEAST_POSTERIOR), recipe.second_pass))

    return posteriors


def train_first_pass(
    job: Job, stage: FirstPassStage, corpus: Sequence[Aligned] | None, checkpoint: Path, progress: Progress
) -> Bundle:
    """With a `corpus`, which `job.start` has labelled, that bundle's two passes are the teacher."""
    schedule = replace(job.schedule, updates=stage.updates, learning_rate=stage.learning_rate)
    job = replace(job, schedule=schedule)
    if not corpus or not (start := job.start):
        return make_bundle(job.recipe, *fit(job, checkpoint, progress))
    alignments, both_passes = [aligned.alignment for aligned in corpus], _both_passes_of(job.recipe, start)

    class Taught(Student):
        teacher, teacher_weight = staticmethod(both_passes), 1.0

        def _align(self, progress: Progress) -> None:
            self._alignments = list(alignments)

    recipe = replace(job.recipe, mix=[*job.recipe.mix, *job.recipe.student_mix])
    job = replace(job, recipe=recipe, clips=[aligned.clip for aligned in corpus])
    lexicon, network, _, frames = fit(job, checkpoint, progress, Taught, [aligned.samples for aligned in corpus])
    return with_first_pass_of(make_bundle(job.recipe, lexicon, network, load_priors(lexicon, start), frames), start)
