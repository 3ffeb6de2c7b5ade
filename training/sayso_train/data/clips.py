"""A recording with its transcript, and loading many of them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str
    speaker: str
    corpus: str = ""
    offset: float = 0.0  # seconds into the file
    duration: float | None = None  # seconds; None is to the end of the file
    group: str = ""  # the manifest that lists it, such as digits-train

    @property
    def words(self) -> list[str]:
        return self.text.split()


def read_clips(manifest: Path) -> list[Clip]:
    rows = [json.loads(line) for line in manifest.read_text(encoding="utf-8").splitlines()]
    return [
        Clip(
            manifest.parent / row["audio_filepath"],
            row["text"],
            row["speaker"],
            row["corpus"],
            row.get("offset", 0.0),
            row["duration"],
            manifest.stem,
        )
        for row in rows
    ]


def load_audio(clips: Sequence[Clip], sample_rate: int) -> list[np.ndarray]:
    """Returns each clip's float32 samples. A file that holds many clips is decoded once."""
    by_file = defaultdict(list)
    for index, clip in enumerate(clips):
        by_file[clip.path].append(index)
    audio = {}
    for path, indices in by_file.items():
        samples, rate = soundfile.read(path, dtype="float32")
        if rate != sample_rate:
            samples = soxr.resample(samples, rate, sample_rate)
        for index in indices:
            clip = clips[index]
            start = round(clip.offset * sample_rate)
            audio[index] = samples[
                start : None if clip.duration is None else start + round(clip.duration * sample_rate)
            ]
    return [audio[index] for index in range(len(clips))]
