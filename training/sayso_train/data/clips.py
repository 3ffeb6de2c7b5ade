"""A recording with its transcript, and reading and loading many of them."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
import soxr

from sayso.audio.files import open_audio
from sayso.errors import SaysoError
from sayso.options import excerpt
from sayso_train.data.kaldi import RECORDINGS, kaldi_rows
from sayso_train.data.rows import BadData, Intake, Row
from sayso_train.data.tables import table_rows

_OVERRUN_SECONDS = 0.5  # by which a clip may outlast its file, since durations get rounded
# libsndfile stops at the length that it guesses for these, or that their header wrongly states.
_UNSURE_LENGTH = ("MP3", "WAV", "WAVEX", "RF64", "RAW")


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str
    speaker: str
    corpus: str = ""
    offset: float = 0.0  # seconds into the file
    duration: float | None = None  # seconds; None is to the end of the file
    group: str = ""  # the manifest that lists it, such as digits-train
    channel: int | None = None  # None mixes them all
    recording: str = ""  # the file's key in a Kaldi folder
    origin: str = field(default="", compare=False)  # the file and line that list it

    @property
    def words(self) -> list[str]:
        return self.text.split()


def _cell(row: Row, name: str) -> str:
    value = row.fields.get(name)
    if isinstance(value, list | dict | bool):
        raise BadData(f"the {name} cannot be {excerpt(value)}.")
    return "" if value is None else str(value).strip()


def _seconds(row: Row, name: str) -> float | None:
    """Reads 61.5, 61,5, 61.5 s and 1:01.5."""
    written = unicodedata.normalize("NFKC", _cell(row, name))
    if written.casefold() in ("", "null", "none", "na", "n/a", "nan"):
        return None
    found = re.fullmatch(r"(?:(\d+):)??(?:(\d+):)?\+?((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?0?\d)?)\s*s?", written.lower())
    if not found or len(written) > 30:
        raise BadData(f"the {name} is {excerpt(written)}. Write seconds, such as 1.5.")
    return 3600 * int(found[1] or 0) + 60 * int(found[2] or 0) + float(found[3].replace(",", "."))


def _audio_path(row: Row) -> Path:
    if not (written := _cell(row, "audio")):
        raise BadData("no audio file is named. Give it as audio_filepath.")
    portable = written.replace("\\", "/")
    for name in (written, portable, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))):
        for folder in row.folders:
            if os.path.isfile(path := folder / name):  # noqa: PTH113 (pathlib raises for impossible names)
                return path
    raise BadData(f"there is no file {written[:200]!r}. Paths are relative to {row.folders[0]}.")


def _transcript(row: Row) -> str:
    if row.fields.get("text") is None:
        raise BadData("there is no transcript. Give it as text.")
    text = _cell(row, "text")
    if not isinstance(row.fields["text"], str):
        raise BadData(f'the transcript is a number, which loses leading zeros. Put it in quotes: "{text[:40]}".')
    if re.fullmatch(r"\d+[.,]00?|\d([.,]\d+)?[eE]\+\d+", text):
        raise BadData(f"a spreadsheet has made the transcript a number, {text[:40]}. Format its column as text.")
    return text


def _clip(row: Row, group: str) -> Clip:
    path, text, channel = _audio_path(row), _transcript(row), _cell(row, "channel")
    offset, duration, end = _seconds(row, "offset") or 0.0, _seconds(row, "duration"), _seconds(row, "end")
    if end is not None:
        duration = round(end - offset, 6)
    if duration is not None and duration <= 0:
        raise BadData("the clip must end after it starts.")
    if not re.fullmatch("[0-9]{0,3}", channel):
        raise BadData(f"the channel is {excerpt(channel)}. Give its number, from 0.")
    speaker, corpus = _cell(row, "speaker") or path.stem, _cell(row, "corpus")
    chosen = int(channel) if channel else None
    return Clip(path, text, speaker, corpus, offset, duration, group, chosen, _cell(row, "recording"), row.origin)


def list_clips(source: Path, intake: Intake) -> list[Clip]:
    """The sound rows of a manifest or a Kaldi folder. The others are refused in `intake`."""
    if source.name == RECORDINGS:
        source = source.parent
    if source.is_dir() and not (source / RECORDINGS).exists():
        manifests = sorted(path.name for path in source.iterdir() if path.suffix in (".jsonl", ".csv", ".tsv"))
        cure = (
            f"Name one of its manifests: {', '.join(manifests[:12])}" if manifests else "List its clips in a CSV file"
        )
        raise BadData(f"{source} is not a Kaldi folder, since it has no {RECORDINGS}. {cure}.")
    clips, group = [], source.resolve().name if source.is_dir() else source.stem
    for row in kaldi_rows(source, intake) if source.is_dir() else table_rows(source, intake):
        try:
            clips.append(_clip(row, group))
        except BadData as error:
            intake.refuse(row.origin, error.message)
    return clips


def read_clips(manifest: Path) -> list[Clip]:
    """Transcripts are as written. Raises BadData, which lists every bad row."""
    intake = Intake()
    clips = list_clips(manifest, intake)
    intake.finish()
    return clips


def _sound_file(path: Path) -> soundfile.SoundFile | None:
    """The open file, if libsndfile reads it soundly."""
    try:
        file = soundfile.SoundFile(path)
    except (soundfile.SoundFileError, TypeError):  # TypeError is for a name that ends in .raw
        return None
    if file.seekable() and 0 < file.frames < 2**40 and file.format not in _UNSURE_LENGTH:
        return file
    file.close()
    return None


def _check_channel(channel: int | None, channels: int) -> None:
    if (channel or 0) >= channels:
        raise BadData(f"There is no channel {channel}: it has {channels}, numbered from 0.")


def _decode(path: Path, channel: int | None) -> tuple[np.ndarray, int]:
    if file := _sound_file(path):
        with file:
            _check_channel(channel, file.channels)
            samples = file.read(dtype="float32")
        if not np.isfinite(samples).all():
            raise BadData("It holds samples that are not numbers.")
        if samples.ndim > 1:
            samples = samples.mean(axis=1) if channel is None else samples[:, channel].copy()
        return samples, file.samplerate
    recording = open_audio(path, channel=channel)
    return np.concatenate([np.zeros(0, np.float32), *recording.slices()]), recording.sample_rate


def _length(path: Path, channel: int | None) -> float:
    """Seconds, from the header where that can be trusted."""
    if file := _sound_file(path):
        with file:
            _check_channel(channel, file.channels)
            return file.frames / file.samplerate
    samples, rate = _decode(path, channel)
    return len(samples) / rate


def _by_file(clips: Sequence[Clip]) -> dict[tuple[Path, int | None], list[int]]:
    indices = defaultdict(list)
    for index, clip in enumerate(clips):
        indices[clip.path, clip.channel].append(index)
    return indices


def check_audio(clips: Sequence[Clip], intake: Intake, longest: float | None = None) -> None:
    """Refuses clips whose file is not audio, that lie outside it, or that last over `longest` seconds."""
    for (path, channel), indices in _by_file(clips).items():
        try:
            length = _length(path, channel)
        except SaysoError as error:
            intake.refuse(clips[indices[0]].origin, f"cannot use {path}. {error}")
            continue
        for clip in (clips[index] for index in indices):
            seconds = clip.duration or length - clip.offset
            if clip.offset >= length or clip.offset + seconds > length + _OVERRUN_SECONDS:
                intake.refuse(clip.origin, f"the clip goes past the end of {path.name}, at {length:.2f} seconds.")
            elif longest and seconds > longest:
                intake.refuse(clip.origin, f"the clip is over {longest:g} seconds. Split it with offset and duration.")


def load_audio(clips: Sequence[Clip], sample_rate: int) -> list[np.ndarray]:
    """Returns each clip's float32 samples. A file that holds many clips is decoded once."""
    audio, intake = {}, Intake()
    for (path, channel), indices in _by_file(clips).items():
        try:
            samples, rate = _decode(path, channel)
        except (SaysoError, soundfile.SoundFileError) as error:
            intake.refuse(clips[indices[0]].origin or str(path), f"cannot decode {path}. {error}")
            continue
        if rate != sample_rate:
            samples = soxr.resample(samples, rate, sample_rate)
        for index in indices:
            clip = clips[index]
            start = round(clip.offset * sample_rate)
            audio[index] = samples[
                start : None if clip.duration is None else start + round(clip.duration * sample_rate)
            ]
    intake.finish()
    return [audio[index] for index in range(len(clips))]
