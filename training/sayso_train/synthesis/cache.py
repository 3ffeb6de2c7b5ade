"""The folder of synthesised speech: for each language, FLAC files and a manifest."""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np
import soundfile

from sayso_train.synthesis.scripts import SCRIPTS
from sayso_train.synthesis.voices import SAMPLE_RATE, speak


def line_path(language: str, index: int, folder: Path) -> Path:
    """Named for the line's words too, so that a changed script does not find the old one's audio."""
    line = SCRIPTS[language](Random(f"{language}{index}"))
    return folder / language / f"{index:05}-{zlib.crc32(repr(line).encode()):08x}.flac"


def synthesise_line(language: str, index: int, kokoro_voices: Path, folder: Path) -> dict[str, str | float]:
    """Returns the line's manifest row. Its audio is made unless an earlier run, or another process, has made it."""
    rng = Random(f"{language}{index}")
    line, path = SCRIPTS[language](rng), line_path(language, index, folder)
    if not path.exists():
        samples, unfinished = speak(line, language, kokoro_voices, rng), path.with_suffix(f".{os.getpid()}")
        soundfile.write(unfinished, 0.7 * samples / np.abs(samples).max(), SAMPLE_RATE, format="FLAC")
        unfinished.replace(path)
    return {
        "audio_filepath": path.name,
        "duration": soundfile.info(path).duration,
        "text": line.text.replace(",", ""),
        "speaker": f"{line.engine}-{index}",
        "corpus": line.engine,
    }


def synthesise(language: str, lines: int, kokoro_voices: Path, folder: Path) -> Iterator[int]:
    """Lists the script's first `lines` lines, and yields how many are done after each. It can be stopped and rerun."""
    manifest = folder / language / "synthetic-train.jsonl"
    manifest.parent.mkdir(parents=True, exist_ok=True)
    with manifest.open("w", encoding="utf-8") as file:
        for index in range(lines):
            row = synthesise_line(language, index, kokoro_voices, folder)
            print(json.dumps(row, ensure_ascii=False), file=file, flush=True)
            yield index + 1
