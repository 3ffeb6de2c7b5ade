"""What each language is trained on. Real digit strings are scarce, so most are spliced from one speaker's words."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from random import Random

import numpy as np

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.experiment import AlignedClip, Experiment
from sayso_papers.cosi.categories import Categories
from sayso_papers.cosi.cross_lingual import labelled_in_english
from sayso_papers.cosi.dataset import Dataset, evaluation_set, training_set
from sayso_papers.cosi.inputs import FEATURES
from sayso_papers.cosi.phonetics import ENGLISH, ITALIAN
from sayso_papers.cosi.utterances import RATE, Utterance, cut, runs, splice, utterance_of, vary
from sayso_train.augment.channel import Channel, made_up_noises
from sayso_train.lexicons import english, italian

_ENGLISH_TRACTS, _ITALIAN_TRACTS = (0.88, 1.18), (0.92, 1.3)  # most of the Italian is by one man


def _channel(rng: Random) -> Channel:
    return Channel(RATE, made_up_noises([], RATE, rng), [], noisy_share=0.35, telephone_share=0.3)


def _no_speech(channel: Channel, count: int, rng: Random) -> Iterator[Utterance]:
    """A running mean lifts a steady background to the level of speech, so the network has to meet it alone."""
    for _ in range(count):
        yield Utterance(channel.noise(2 * RATE, rng) * np.float32(rng.choice([0, 0.003, 0.03, 0.3, 1])), [])


def _strings(labelled: Sequence[AlignedClip], digits: Container[str], count: int, rng: Random) -> Iterator[Utterance]:
    by_speaker: dict[str, list[Utterance]] = defaultdict(list)
    for item in labelled:
        utterance = utterance_of(item)
        by_speaker[item.clip.speaker] += [cut(utterance, [word]) for word in utterance.words if word.text in digits]
    speakers = [words for words in by_speaker.values() if words]
    for words in rng.choices(speakers, [len(words) ** 0.7 for words in speakers], k=count):
        yield splice(rng.choices(words, k=rng.randint(2, 5)), rng)


def _as_digits(item: AlignedClip) -> AlignedClip:
    return item._replace(words=[word._replace(name="oh") if word.name == "o" else word for word in item.words])


def _dataset(
    experiment: Experiment,
    language: str,
    values: Mapping[str, str],
    categories: Categories,
    cepstra: Cepstra,
    utterances: Iterable[Utterance],
) -> Dataset:
    train = training_set(utterances, categories, cepstra)
    dev, test = (evaluation_set(experiment.clips(language, f"digits-{s}"), values, cepstra) for s in ("dev", "test"))
    return Dataset(language, values, categories, cepstra, train, dev, test)


def english_dataset(experiment: Experiment) -> Dataset:
    rng, lexicon, values = Random(experiment.seed), english.English(), english.DIGITS
    categories = Categories(ENGLISH, {word: lexicon.phones(word)[0] for word in values})
    digits = experiment.labelled("en", experiment.clips("en", "digits-train"), RATE)
    with_digits = [clip for clip in experiment.clips("en", "sentences-train", "an4") if {*values, "o"} & {*clip.words}]
    sentences = [_as_digits(item) for item in experiment.labelled("en", with_digits, RATE)]
    strings = [item for item in digits if len(item.words) > 1]
    cepstra, channel = Cepstra(FEATURES), _channel(rng)
    cepstra.fit([item.samples for item in digits])

    connected = [utterance_of(item) for item in strings]
    connected += [splice([run], rng) for item in sentences for run in runs(utterance_of(item), values) if run.words[1:]]
    connected = [*connected * 4, *_strings([*strings, *sentences], values, 400, rng)]
    utterances = chain(
        map(utterance_of, digits),
        (vary(one, channel, _ENGLISH_TRACTS, (0.85, 1.25), rng) for one in connected),
        (vary(one, channel, _ENGLISH_TRACTS, (0.9, 1.5), rng) for one in _strings(digits, values, 1800, rng)),
        _no_speech(channel, 200, rng),
    )
    return _dataset(experiment, "en", values, categories, cepstra, utterances)


def italian_dataset(experiment: Experiment, cepstra: Cepstra) -> Dataset:
    """It takes the English front end, so that its network can start from the English one."""
    rng, lexicon, values = Random(experiment.seed), italian.Italian(), italian.DIGITS
    categories = Categories(ITALIAN, {word: lexicon.phones(word)[0] for word in values}, other_words=True)
    sentences, channel = (
        labelled_in_english(experiment, lexicon, experiment.clips("it", "sentences-train")),
        _channel(rng),
    )
    many_voices = [item for item in sentences if item.clip.corpus == "common-voice"]
    utterances = chain(
        (vary(utterance_of(item), channel, _ITALIAN_TRACTS, (0.65, 1), rng) for item in sentences),
        (vary(utterance_of(item), channel, _ENGLISH_TRACTS, (0.6, 1), rng) for item in many_voices * 3),
        (vary(one, channel, _ITALIAN_TRACTS, (0.55, 1.1), rng) for one in _strings(sentences, values, 500, rng)),
        _no_speech(channel, 100, rng),
    )
    return _dataset(experiment, "it", values, categories, cepstra, utterances)
