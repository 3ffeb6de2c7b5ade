"""Synthesises the web page's samples: python scripts/page_samples.py VOICES_FOLDER

Each answer in samples.json that has no file yet is spoken by Kokoro-82M (hexgrad, Apache 2.0). The folder is `voices`
in the npm package kokoro-js. The files are MP3, which every browser plays.
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile

from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro

SAMPLES = Path(__file__).parents[1] / "service/sayso/api/static/samples"
VOICES = {"en": "af_heart", "zh": "zf_xiaoxiao", "it": "if_sara"}


def main(voices: Path) -> None:
    for language, prompts in json.loads((SAMPLES / "samples.json").read_text(encoding="utf-8")).items():
        for prompt, sample in prompts.items():
            path = SAMPLES / f"{language}-{prompt}.mp3"
            if not path.exists():
                speech = kokoro(phonemes(sample["answer"], language), {voices / f"{VOICES[language]}.bin": 1}, 1.0)
                soundfile.write(path, 0.7 * speech / np.abs(speech).max(), SAMPLE_RATE, compression_level=0.6)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
