"""Says the lines in voices that no model was trained on.

English needs Debian's `flite`, and Italian `festival`, `festvox-italp16k` and `festvox-itapc16k`. Mandarin is spliced
from the syllables of the split's own speaker in `zh/syllables`.
"""

import hashlib
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from benchmarks.wordings.lines import Line
from sayso_train.augment.channel import add_noise, level, telephone_band
from sayso_train.augment.codecs import TELEPHONE_RATE, through_codec

RATE = 16000
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "sayso" / "wordings"
VOICES = {"en": ("slt", "rms", "awb", "slt", "rms", "awb", "kal16"), "it": ("lp", "pc"), "zh": ("spliced",)}
CHANNELS = ("clean", "clean", "mulaw", "telephone", "noise")
_MARGIN_SECONDS = 0.3
_SNR_DB = 20


class Saying(NamedTuple):
    line: Line
    samples: np.ndarray  # float32
    rate: int
    voice: str
    channel: str


def _silence(seconds: float) -> np.ndarray:
    return np.zeros(round(seconds * RATE), np.float32)


def _synthesise(text: str, language: str, voice: str, stretch: float, file: Path) -> None:
    if language == "en":
        command = ["flite", "-voice", voice, "--setf", f"duration_stretch={stretch}", "-t", text, "-o", str(file)]
        subprocess.run(command, check=True)
    else:
        setup = f"(begin (voice_{voice}_diphone) (Parameter.set 'Duration_Stretch {stretch}))"
        subprocess.run(["text2wave", "-eval", setup, "-o", str(file)], input=text.encode("latin-1"), check=True)


def _synthesised(text: str, language: str, voice: str, stretch: float) -> np.ndarray:
    """With no silence at either end, so that a pause is as long as the line says."""
    kept = CACHE / f"{hashlib.sha256(f'{voice} {stretch} {text}'.encode()).hexdigest()[:20]}.wav"
    if not kept.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            _synthesise(text, language, voice, stretch, made := Path(folder, kept.name))
            made.replace(kept)
    samples, rate = soundfile.read(kept, dtype="float32")
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return soxr.resample(samples[loud[0] : loud[-1]], rate, RATE)


@cache
def _syllables(data: Path, split: str) -> dict[str, np.ndarray]:
    manifest = data / "zh" / f"syllables-{split}.jsonl"
    clips = [json.loads(row) for row in manifest.read_text(encoding="utf-8").splitlines()]
    files = {}
    for name in {clip["audio_filepath"] for clip in clips}:
        files[name] = soxr.resample(*soundfile.read(manifest.parent / name, dtype="float32"), RATE)
    return {
        clip["text"]: files[clip["audio_filepath"]][round(clip["offset"] * RATE) :][: round(clip["duration"] * RATE)]
        for clip in clips
    }


def _spliced(pinyin: str, syllables: dict[str, np.ndarray]) -> np.ndarray:
    """The first tone stands in for a neutral one that the speaker did not record."""
    return np.concatenate([syllables[name if name in syllables else name[:-1] + "1"] for name in pinyin.split()])


def _through(channel: str, samples: np.ndarray, speech_level: float, rng: Random) -> tuple[np.ndarray, int]:
    if channel == "noise":
        white = np.random.default_rng(rng.getrandbits(32)).standard_normal(len(samples))
        pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(len(samples) // 2 + 1) + 20), len(samples))
        return add_noise(samples, pink.astype(np.float32), speech_level, _SNR_DB), RATE
    if channel == "clean":
        return samples, RATE
    narrow = soxr.resample(samples, RATE, TELEPHONE_RATE)
    return through_codec(telephone_band(narrow) if channel == "telephone" else narrow, "ULAW"), TELEPHONE_RATE


def say(line: Line, data: Path | None = None, take: int = 0) -> Saying:
    """The words and `take` settle the voice, speed, level and channel. Mandarin needs `data`, the real speech."""
    rng = Random(f"{line.said} {take}")
    voice, channel, stretch = rng.choice(VOICES[line.language]), rng.choice(CHANNELS), rng.choice([0.9, 1.0, 1.1])
    speech_level = 10 ** (rng.uniform(-32, -22) / 20)

    def words(text: str) -> np.ndarray:
        if line.language != "zh":
            samples = _synthesised(text, line.language, voice, stretch)
        elif data:
            samples = _spliced(text, _syllables(data, line.split))
        else:
            raise ValueError("Mandarin is spliced from real speech. Give its folder.")
        return samples * np.float32(speech_level / level(samples))

    parts = re.split(r" \[([\d.]+)\] ", line.spoken)  # words and pauses by turns
    pieces = [_silence(float(part)) if index % 2 else words(part) for index, part in enumerate(parts)]
    whole = np.concatenate([_silence(_MARGIN_SECONDS), *pieces, _silence(_MARGIN_SECONDS)])
    return Saying(line, *_through(channel, whole, speech_level, rng), voice, channel)


def sayings(lines: Iterable[Line], data: Path | None = None, takes: int = 1) -> Iterator[Saying]:
    """Each line with its samples, `takes` times over."""
    return (say(line, data, take) for line in lines for take in range(takes))
