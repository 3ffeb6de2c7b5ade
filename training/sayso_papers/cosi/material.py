"""One language's speech, made ready for training and testing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.cosi.categories import Categories
from sayso_papers.cosi.frames import REACH, Frames, features_of
from sayso_papers.cosi.targets import Targets, binary, first_labels
from sayso_papers.cosi.trellis import Trellis, embed
from sayso_papers.cosi.utterances import RATE, Utterance
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

SINGLE = "single"
_PARTS = {"an4": "strings", "speechocean762": "non-native"}  # by corpus


class Lessons(NamedTuple):
    frames: Frames
    trellises: list[Trellis]
    first_targets: Targets


class Trials(NamedTuple):
    frames: Frames
    audio: list[np.ndarray]
    texts: list[str]
    parts: list[str]  # the figure to which each clip counts


class Material(NamedTuple):
    language: str
    values: Mapping[str, str]  # word -> digit
    categories: Categories
    cepstra: Cepstra
    train: Lessons
    dev: Trials
    test: Trials


def lessons_of(utterances: Iterable[Utterance], categories: Categories, cepstra: Cepstra) -> Lessons:
    features, labels, transcripts = [], [], []
    for utterance in utterances:
        features.append(features_of(cepstra, utterance))
        labels.append(first_labels(categories, utterance, len(features[-1]) - 2 * REACH))
        transcripts.append(tuple(word.phones for word in utterance.words))
    trellises = {words: embed(categories, words) for words in set(transcripts)}
    return Lessons(Frames(features), [trellises[words] for words in transcripts], binary(np.concatenate(labels)))


def trials_of(clips: Sequence[Clip], values: Mapping[str, str], cepstra: Cepstra) -> Trials:
    audio = load_audio(clips, RATE)
    frames = Frames([features_of(cepstra, Utterance(samples, [])) for samples in audio])
    texts = ["".join(values[word] for word in clip.words) for clip in clips]
    return Trials(frames, audio, texts, [_PARTS.get(clip.corpus, SINGLE) for clip in clips])
