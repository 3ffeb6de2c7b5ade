"""Synthesised speech for tests, trimmed tightly. `recordings/make.py` lists the lines."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.audio import RATE, mulaw, pcm, silence, wav

__all__ = ["DIGIT_NAMES", "RATE", "RECORDINGS", "mulaw", "pcm", "silence", "speech", "wav"]

RECORDINGS = Path(__file__).parent / "recordings"
DIGIT_NAMES = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


@cache
def _recording(language, name, rate):
    samples, own_rate = soundfile.read(RECORDINGS / language / f"{name}.opus", dtype="float32")
    return soxr.resample(samples, own_rate, rate)


def speech(text, rate=RATE, language="en", gap=0.08, pad=0.0):
    """Float32 samples of a recorded line, or else of its words spliced. "4159" stands for those English words.

    `gap` seconds come between spliced words, and `pad` seconds before and after.
    """
    name = text.replace(",", "").replace("'", "").replace(" ", "-")
    if (RECORDINGS / language / f"{name}.opus").exists():
        names = [name]
    else:
        names = [DIGIT_NAMES[int(digit)] for digit in text] if text.isdigit() else name.split("-")
    pieces = [piece for name in names for piece in (silence(gap, rate), _recording(language, name, rate))]
    return np.concatenate([silence(pad, rate), *pieces[1:], silence(pad, rate)])
