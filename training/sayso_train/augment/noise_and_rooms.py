"""The noises and rooms of a data folder. Some noises are kept from training, so that calibration hears new ones."""

import zlib
from pathlib import Path

import numpy as np

from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip, read_clips


def _held_out(clip: Clip) -> bool:
    return zlib.crc32(f"{clip.speaker} {clip.offset}".encode()) % 7 == 0


def load_noises(data: Path | None, split: str, sample_rate: int) -> list[np.ndarray]:
    """`split` is train, dev (held out from the training manifest) or test. A folder with no noise gives none."""
    manifest = data and data / "noise" / f"noise-{'test' if split == 'test' else 'train'}.jsonl"
    if not manifest or not manifest.exists():
        return []
    clips = [clip for clip in read_clips(manifest) if split == "test" or _held_out(clip) == (split == "dev")]
    return load_audio(clips, sample_rate)


def load_rooms(data: Path | None, sample_rate: int) -> list[np.ndarray]:
    files = sorted(path for path in data.glob("noise/rooms/*") if path.suffix in (".flac", ".wav")) if data else []
    return load_audio([Clip(file, "", "") for file in files], sample_rate)
