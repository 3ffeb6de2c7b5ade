"""From a corpus's name and folder to its rows in the data folder."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import soundfile

from sayso.errors import BadOption
from sayso_train.corpora import getgoing, layouts, splits
from sayso_train.corpora.folder import DataFolder, link_rooms, manifest_name
from sayso_train.corpora.lhotse_manifests import lhotse_utterances
from sayso_train.corpora.text import language_code, normalised
from sayso_train.corpora.utterances import NOISE, SPLITS, Omissions, Utterance
from sayso_train.manifests.rows import BadData, ValidationReport
from sayso_train.manifests.selection import LONGEST_ALIGNED

_READERS: dict[str, Callable[[Path, Omissions], Iterator[Utterance]]] = {
    "speech-commands": layouts.speech_commands,
    "librispeech": layouts.librispeech,
    "common-voice": layouts.common_voice,
    "an4": layouts.an4,
    "speechocean762": layouts.speechocean762,
    "duke-alphanumeric": layouts.duke_alphanumeric,
    "getgoing": getgoing.turns,
    "aishell": layouts.aishell,
    "musan": layouts.musan,
}
CORPORA = (*_READERS, "rirs", "lhotse")
_LONGEST_NOISE = 30.0  # seconds that are taken of a recording, since training holds all noise in memory


@dataclass(frozen=True)
class Request:
    corpus: str  # one of CORPORA
    sources: Sequence[Path]
    out: Path
    language: str | None = None  # in place of what the corpus says
    max_hours: float | None = None  # in each split
    replace: bool = False


def _listed(request: Request, sources: Sequence[Path], omissions: Omissions) -> Iterator[Utterance]:
    """The utterances whose text can be used, with speakers' names that no other corpus has."""
    if request.corpus == "lhotse":
        found = lhotse_utterances(sources, omissions)
    else:
        found = (one for source in sources for one in _READERS[request.corpus](source, omissions))
    for one in found:
        language = one.language if one.language == NOISE else request.language or one.language
        maker = one.corpus.removesuffix("-tw")  # a speaker of Common Voice has one id in all its locales
        if not os.path.isfile(one.path):  # noqa: PTH113 (pathlib raises for impossible names)
            omissions.add(layouts.NO_AUDIO, one.path)
        elif usable := normalised(replace(one, language=language, speaker=f"{maker}-{one.speaker}"), omissions):
            yield usable


def _measured(utterance: Utterance, omissions: Omissions) -> tuple[Utterance, float] | None:
    """With its duration, and its seconds. An MP3's header gives only an estimate, which must not cut the clip."""
    seconds, is_exact = utterance.duration, True
    if seconds is None:
        try:
            with soundfile.SoundFile(os.fsencode(utterance.path)) as file:
                seconds, is_exact = file.frames / file.samplerate, file.format != "MP3"
        except (soundfile.SoundFileError, TypeError):  # TypeError is for a name that ends in .raw
            seconds = 0
    if utterance.language == NOISE:
        seconds = min(seconds, _LONGEST_NOISE)
    if not seconds:
        omissions.add("the file is empty or is not audio", utterance.path)
    elif seconds > LONGEST_ALIGNED:
        omissions.add(f"the clip is over {LONGEST_ALIGNED:g} seconds long", utterance.path)
    else:
        return replace(utterance, duration=seconds if is_exact else None), seconds
    return None


def _chosen(utterances: Sequence[Utterance], max_hours: float | None, omissions: Omissions) -> dict[Utterance, float]:
    """The sound ones, with their seconds, until `max_hours` is reached. No further file is opened."""
    chosen, total = [], 0.0
    for utterance in splits.by_turns(utterances):
        if max_hours and total >= 3600 * max_hours:
            break
        if measured := _measured(utterance, omissions):
            chosen.append(measured)
            total += measured[1]
    return dict(sorted(chosen, key=lambda pair: (pair[0].path, pair[0].offset, pair[0].channel or 0)))


def _summary(seconds: dict[Utterance, float]) -> list[str]:
    by_manifest = defaultdict(list)
    for one in seconds:
        by_manifest[manifest_name(one), one.corpus].append(one)
    return [
        f"{name}: {corpus}, clips {len(own)}, speakers {len({one.speaker for one in own})}, "
        f"hours {sum(seconds[one] for one in own) / 3600:.2f}"
        for (name, corpus), own in sorted(by_manifest.items())
    ]


def prepare(request: Request, validation: ValidationReport) -> list[str]:
    """Returns a line for each manifest that was added to. What was left out is told in `validation.notes`."""
    if request.corpus not in CORPORA:
        raise BadOption(f"There is no corpus {request.corpus[:40]!r}. Give one of {', '.join(CORPORA)}.")
    if request.language:
        language_code(request.language)
    for source in request.sources:
        if not source.exists():
            raise BadData(f"There is no {source}. Give the folder of your copy of the corpus.")
    sources = [
        source.resolve() if source.is_dir() else source.parent.resolve() / source.name for source in request.sources
    ]
    if request.corpus == "rirs":
        rooms = {name: path for source in sources for name, path in layouts.rirs(source).items()}
        link_rooms(request.out, "rirs", rooms, request.replace)
        return [f"noise/rooms: rirs, rooms {len(rooms)}"]

    omissions, seconds = Omissions(validation), dict[Utterance, float]()
    by_corpus = defaultdict(list)
    for one in splits.without_repeats(_listed(request, sources, omissions)):
        by_corpus[one.language, one.corpus].append(one)
    folder = DataFolder(request.out, by_corpus.keys(), request.replace)
    settled = dict(folder.speakers)
    for (language, corpus), own in sorted(by_corpus.items()):
        own = splits.with_disjoint_speakers(own, settled, omissions)
        # Training holds out noises for dev by itself, so they need only a test split.
        own = splits.with_held_out(own, "test" if language == NOISE else "dev", settled)
        settled |= {one.speaker: one.split for one in own}
        for split in SPLITS:
            chosen = _chosen([one for one in own if one.split == split], request.max_hours, omissions)
            if not chosen and language != NOISE and split != "test":
                validation.notes.append(f"{corpus} gives no {split} clips in {language}.")
            seconds |= chosen
    if not seconds:
        raise BadData(" ".join([f"{sources[0]} has no clip that can be used.", *omissions.sentences()]))
    folder.write(seconds)
    validation.notes += omissions.sentences()
    if any(one.hanzi for one in seconds):
        validation.notes.append(
            "The pinyin is model-labelled: pypinyin read the characters, and some readings are wrong."
        )
    return _summary(seconds)
