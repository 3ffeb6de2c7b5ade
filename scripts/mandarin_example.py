"""Synthesises examples/mandarin.wav: python -m scripts.mandarin_example VOICES_FOLDER

Kokoro-82M (hexgrad, Apache 2.0) often says the wrong tone, so each syllable is given its textbook pitch contour.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
import soxr

from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro
from tests.tones import RATE, with_tone

SAYING = "qian1 chui2 bai3 lian4"  # "tempered many times", which has the four tones in order


def syllable(pinyin: str, voice: Path) -> np.ndarray:
    samples = soxr.resample(kokoro(phonemes(pinyin, "zh"), {voice: 1}, 1.0), SAMPLE_RATE, RATE)
    samples *= 0.5 / np.abs(samples).max()
    first, *_, last = np.flatnonzero(np.abs(samples) > 0.006)
    return np.pad(with_tone(samples[first:last], pinyin[-1]), RATE // 10)


if __name__ == "__main__":
    speech = np.concatenate([syllable(pinyin, Path(sys.argv[1], "zf_xiaoxiao.bin")) for pinyin in SAYING.split()])
    soundfile.write(Path(__file__).parents[1] / "examples/mandarin.wav", speech, RATE)
