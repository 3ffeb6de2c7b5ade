"""Averages two stages of one training run, which evens out what each happened to learn last."""

from random import Random

import numpy as np
import torch

from sayso.bundles.archive import GRAPH, SECOND_GRAPH, WEIGHTS, Bundle
from sayso.errors import BadBundle
from sayso.features.extractor import Extractor
from sayso_train.data.corpus import load_in_steps
from sayso_train.export.bundle import make_bundle, with_first_pass_of
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.export.second_pass import with_second_pass
from sayso_train.export.weights import load_priors, load_weights
from sayso_train.export.whisper_graph import round_weights
from sayso_train.jobs import recipe_of
from sayso_train.manifests.audio import load_audio
from sayso_train.networks.tdnn import Tdnn
from sayso_train.networks.whisper import WhisperEncoder
from sayso_train.pipeline import Job, calibrated, channel_for

_RANGE_CLIPS, _RANGE_ROWS, _RANGE_STEPS = 200, 32, 160
_LEAST_LIKENESS = 0.2  # cosine of the weights; it is near 0 for networks that started apart


def _range_frames(job: Job) -> np.ndarray:
    """[row, frame, value] of dev clips through varied channels, from which the 8-bit ranges are taken."""
    rng, extractor = Random(job.schedule.seed), Extractor(job.recipe.features)
    audio = load_audio(rng.sample(job.dev, min(len(job.dev), _RANGE_CLIPS)), job.recipe.features.sample_rate)
    channel = channel_for(job, "dev", audio)
    frames = np.concatenate([extractor.whole(channel.apply(samples, 0.7, rng)) for samples in audio])
    return np.resize(frames, (_RANGE_ROWS, _RANGE_STEPS * job.recipe.shape.frames_per_step, frames.shape[1]))


def _with_mean_second_pass(job: Job, earlier: Bundle, later: Bundle) -> Bundle:
    recipe = job.recipe
    assert recipe.encoder
    old, new = (WhisperEncoder(recipe.encoder, recipe.lexicon().tying_keys) for _ in range(2))
    load_graph_weights(old, earlier.files[SECOND_GRAPH])
    load_graph_weights(new, later.files[SECOND_GRAPH])
    if torch.cosine_similarity(old.hidden.weight.ravel(), new.hidden.weight.ravel(), dim=0) < _LEAST_LIKENESS:
        return later  # their heads were trained apart
    for own, other in zip(new.parameters(), old.parameters(), strict=True):
        own.data.lerp_(other.data, 0.5)
    round_weights(new)
    rate = recipe.features.sample_rate
    (speech,) = load_in_steps(job.dev[:1], rate, rate // 100 * recipe.shape.frames_per_step)
    return with_second_pass(later, new, recipe.second_pass, speech)


def _with_mean_first_pass(job: Job, earlier: Bundle, later: Bundle) -> Bundle:
    recipe, lexicon = job.recipe, job.recipe.lexicon()
    old, new = (Tdnn(recipe.shape, recipe.features.size, lexicon.tying_keys) for _ in range(2))
    load_weights(old, earlier)
    load_weights(new, later)
    if torch.cosine_similarity(old.first.weight.ravel(), new.first.weight.ravel(), dim=0) < _LEAST_LIKENESS:
        raise BadBundle("The networks are unrelated, so their average would be noise. Train one --from the other.")
    new.move_towards(old, 0.5)
    mean = make_bundle(recipe, lexicon, new, load_priors(lexicon, later), _range_frames(job))
    return with_first_pass_of(mean, later) if later.manifest.second_pass else mean


def average(job: Job, earlier: Bundle, later: Bundle) -> Bundle:
    """`job` is the calibration job for `later`, whose grammars and priors stay.

    A network that both have stays as it is, since exporting it again would change its 8-bit ranges.
    """
    recipe, other = job.recipe, recipe_of(earlier)
    if (other.language, other.features, other.shape) != (recipe.language, recipe.features, recipe.shape):
        raise BadBundle("The models differ in language, features or shape. Give two stages of one training run.")

    def differ(*names: str) -> bool:
        return any(earlier.files.get(name) != later.files.get(name) for name in names)

    mean = _with_mean_first_pass(job, earlier, later) if differ(GRAPH, WEIGHTS) else later
    if later.manifest.second_pass and recipe.encoder and recipe.encoder == other.encoder and differ(SECOND_GRAPH):
        mean = _with_mean_second_pass(job, earlier, mean)
    return calibrated(mean, job)
