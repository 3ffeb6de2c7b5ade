"""One language's speech, made ready for training and testing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.trellis import Graph
from sayso_papers.common.windows import FrameTable
from sayso_papers.cosi.categories import Categories
from sayso_papers.cosi.inputs import OFFSETS, REACH
from sayso_papers.cosi.targets import Targets, binary, first_labels
from sayso_papers.cosi.trellis import embed
from sayso_papers.cosi.utterances import RATE, Utterance
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

SINGLE = "single"
_PARTS = {"an4": "strings", "speechocean762": "non-native"}  # by corpus


class TrainingSet(NamedTuple):
    frames: FrameTable
    trellises: list[Graph]  # for each utterance
    first_targets: Targets


class EvaluationSet(NamedTuple):
    frames: FrameTable
    audio: list[np.ndarray]
    texts: list[str]
    parts: list[str]  # the figure to which each clip counts


class Dataset(NamedTuple):
    language: str
    values: Mapping[str, str]  # word -> digit
    categories: Categories
    cepstra: Cepstra
    train: TrainingSet
    dev: EvaluationSet
    test: EvaluationSet


def training_set(utterances: Iterable[Utterance], categories: Categories, cepstra: Cepstra) -> TrainingSet:
    features, labels, transcripts = [], [], []
    for utterance in utterances:
        features.append(cepstra.of_clip(utterance.samples, REACH, utterance.tempo))
        labels.append(first_labels(categories, utterance, len(features[-1]) - 2 * REACH))
        transcripts.append(tuple(word.phones for word in utterance.words))
    trellises = {words: embed(categories, words) for words in set(transcripts)}
    return TrainingSet(
        FrameTable(features, OFFSETS), [trellises[words] for words in transcripts], binary(np.concatenate(labels))
    )


def evaluation_set(clips: Sequence[Clip], values: Mapping[str, str], cepstra: Cepstra) -> EvaluationSet:
    audio = load_audio(clips, RATE)
    frames = FrameTable([cepstra.of_clip(samples, REACH) for samples in audio], OFFSETS)
    texts = ["".join(values[word] for word in clip.words) for clip in clips]
    return EvaluationSet(frames, audio, texts, [_PARTS.get(clip.corpus, SINGLE) for clip in clips])
