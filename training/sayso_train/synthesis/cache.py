"""The folder of synthesised speech: for each language, FLAC files and a manifest."""

import json
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np
import soundfile

from sayso_train.synthesis.scripts import SCRIPTS
from sayso_train.synthesis.voices import SAMPLE_RATE, speak


def synthesise(language: str, lines: int, kokoro_voices: Path, folder: Path) -> Iterator[int]:
    """Tops the folder up to `lines` lines, and yields how many it holds after each. It can be stopped and rerun."""
    manifest = folder / language / "synthetic-train.jsonl"
    manifest.parent.mkdir(parents=True, exist_ok=True)
    manifest.touch()
    for index in range(len(manifest.read_bytes().splitlines()), lines):
        rng = Random(f"{language}{index}")
        line = SCRIPTS[language](rng)
        samples = speak(line, language, kokoro_voices, rng)
        name = f"{index:05}.flac"
        soundfile.write(manifest.parent / name, 0.7 * samples / np.abs(samples).max(), SAMPLE_RATE)
        row = {
            "audio_filepath": name,
            "duration": len(samples) / SAMPLE_RATE,
            "text": line.text.replace(",", ""),
            "speaker": f"{line.engine}-{index}",
            "corpus": line.engine,
        }
        with manifest.open("a", encoding="utf-8") as file:
            file.write(json.dumps(row, ensure_ascii=False) + "\n")
        yield index + 1
