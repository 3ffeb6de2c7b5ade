"""Checks and loads the audio of many clips."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
import soxr

from sayso.audio.files import open_audio
from sayso.errors import SaysoError
from sayso_train.manifests.clips import GONE, Clip
from sayso_train.manifests.rows import BadData, ValidationReport

_OVERRUN_SECONDS = 0.5  # by which a clip may outlast its file, since durations get rounded
# libsndfile stops at the length that it guesses for these, or that their header wrongly states.
_UNSURE_LENGTH = ("MP3", "WAV", "WAVEX", "RF64", "RAW")


def _sound_file(path: Path, channel: int | None) -> soundfile.SoundFile | None:
    """The open file, if libsndfile reads it soundly. Mixing is left to the server's reader, which checks the mix."""
    try:
        file = soundfile.SoundFile(path)
    except (soundfile.SoundFileError, TypeError):  # TypeError is for a name that ends in .raw
        return None
    needs_mixing = file.channels > 1 and channel is None
    if not needs_mixing and file.seekable() and 0 < file.frames < 2**40 and file.format not in _UNSURE_LENGTH:
        return file
    file.close()
    return None


def _check_channel(channel: int | None, channels: int) -> None:
    if (channel or 0) >= channels:
        raise BadData(f"There is no channel {channel}: it has {channels}, numbered from 0.")


def _decode(path: Path, channel: int | None) -> tuple[np.ndarray, int]:
    if file := _sound_file(path, channel):
        with file:
            _check_channel(channel, file.channels)
            samples = file.read(dtype="float32")
        if not np.isfinite(samples).all():
            raise BadData("It holds samples that are not numbers.")
        if samples.ndim > 1:
            samples = samples[:, channel].copy()
        return samples, file.samplerate
    recording = open_audio(path, channel=channel)
    return np.concatenate([np.zeros(0, np.float32), *recording.slices()]), recording.sample_rate


def _length(path: Path, channel: int | None) -> float:
    """Seconds, from the header where that can be trusted."""
    if file := _sound_file(path, channel):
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


def _reject(clip: Clip, problem: str, validation: ValidationReport) -> None:
    """A server's manifests are not the user's to correct, so its rows are only left out."""
    if clip.captured:
        validation.leave_out(clip.origin, "the audio is damaged, or too long." if clip.path.exists() else GONE)
    else:
        validation.refuse(clip.origin or str(clip.path), problem)


def check_audio(clips: Sequence[Clip], validation: ValidationReport, longest: float | None = None) -> list[Clip]:
    """Refuses clips whose file is not audio, that lie outside it, or that last over `longest` seconds.

    Returns them all, but for the captured ones among those.
    """
    problems: dict[int, str] = {}
    for (path, channel), indices in _by_file(clips).items():
        try:
            length = _length(path, channel)
        except (SaysoError, OSError) as error:
            problems[indices[0]] = f"cannot use {path}. {error}"
            continue
        for index in indices:
            clip = clips[index]
            seconds = clip.duration or length - clip.offset
            if clip.offset >= length or clip.offset + seconds > length + _OVERRUN_SECONDS:
                problems[index] = f"the clip goes past the end of {path.name}, at {length:.2f} seconds."
            elif longest and seconds > longest:
                problems[index] = f"the clip is over {longest:g} seconds. Split it with offset and duration."
    for index, problem in problems.items():
        _reject(clips[index], problem, validation)
    return [clip for index, clip in enumerate(clips) if not (clip.captured and index in problems)]


def each_audio(
    clips: Sequence[Clip], sample_rate: int, validation: ValidationReport
) -> Iterator[tuple[int, np.ndarray]]:
    """The index and float32 samples of each clip that can be decoded, file by file. Each file is decoded once."""
    for (path, channel), indices in _by_file(clips).items():
        try:
            samples, rate = _decode(path, channel)
        except (SaysoError, OSError, soundfile.SoundFileError) as error:
            _reject(clips[indices[0]], f"cannot decode {path}. {error}", validation)
            continue
        if rate != sample_rate:
            samples = soxr.resample(samples, rate, sample_rate)
        for index in indices:
            start, duration = round(clips[index].offset * sample_rate), clips[index].duration
            yield index, samples[start : None if duration is None else start + round(duration * sample_rate)]


def load_audio(clips: Sequence[Clip], sample_rate: int) -> list[np.ndarray]:
    """Returns each clip's float32 samples. Raises BadData unless all can be decoded."""
    validation = ValidationReport()
    audio = dict(each_audio(clips, sample_rate, validation))
    validation.finish()
    if validation.left_out:
        raise BadData(f"{validation.all_notes()[0]} Copy the captures to another folder, and use that.")
    return [audio[index] for index in range(len(clips))]
