"""The folder of synthesised speech: for each script, FLAC files and a manifest."""

import hashlib
import io
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np
import soundfile
import soxr

from sayso.whole_files import write_whole
from sayso_train.synthesis.accents import ACCENTS
from sayso_train.synthesis.line import Line
from sayso_train.synthesis.scripts import SCRIPTS
from sayso_train.synthesis.voices import SAMPLE_RATE, speak


def _script_line(script: str, index: int) -> tuple[Line, Random]:
    """With the generator that goes on to choose its voice."""
    rng = Random(f"{script}{index}")
    return SCRIPTS[script](rng), rng


def synthetic_manifest(script: str, folder: Path) -> Path:
    return folder / script / "synthetic-train.jsonl"


def rows_held(script: str, folder: Path) -> list[str]:
    """The manifest's rows, up to any that an earlier script made or a stopped run left unfinished."""
    manifest = synthetic_manifest(script, folder)
    rows = manifest.read_text(encoding="utf-8").split("\n")[:-1] if manifest.exists() else []
    for index, row in enumerate(rows):
        if json.loads(row).get("text") not in (None, _script_line(script, index)[0].text.replace(",", "")):
            return rows[:index]
    return rows


def _synthesise_line(script: str, index: int, kokoro_voices: Path, folder: Path) -> dict[str, str | float]:
    """Returns the line's row. Its file is named for its words too, so a changed script never finds an old one."""
    line, rng = _script_line(script, index)
    path = folder / script / f"{index:05}-{zlib.crc32(repr(line).encode()):08x}.flac"
    if not path.exists():
        samples, unfinished = speak(line, script.partition("-")[0], kokoro_voices, rng), path.with_suffix(".unfinished")
        soundfile.write(unfinished, 0.7 * samples / np.abs(samples).max(), SAMPLE_RATE, format="FLAC")
        unfinished.replace(path)
    return {
        "audio_filepath": path.name,
        "duration": soundfile.info(path).duration,
        "text": line.text.replace(",", ""),
        "speaker": f"{line.engine}-{index}",
        "corpus": line.engine,
    }


def synthesise(script: str, lines: int, kokoro_voices: Path, folder: Path) -> Iterator[int]:
    """Tops the folder up to `lines` lines, and yields how many it holds after each. It can be stopped and rerun."""
    manifest, held = synthetic_manifest(script, folder), rows_held(script, folder)
    manifest.parent.mkdir(parents=True, exist_ok=True)
    with manifest.open("w", encoding="utf-8") as file:
        print(*held, sep="\n", end="\n" * bool(held), file=file, flush=True)
        for index in range(len(held), lines):
            row = _synthesise_line(script, index, kokoro_voices, folder)
            print(json.dumps(row, ensure_ascii=False), file=file, flush=True)
            yield index + 1


def say_in_english(folder: Path, sample_rate: int, text: str) -> np.ndarray:
    """In a quick voice that the text settles, for calibration."""
    path = folder / "en-sayings" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.flac"
    if not path.exists():
        rng, file = Random(text), io.BytesIO()
        line = Line(text, rng.choices(["piper", "espeak"], [3, 1])[0], rng.choice(["american"] * 5 + [*ACCENTS]))
        samples = np.pad(speak(line, "en", Path(), rng), SAMPLE_RATE // 5)
        soundfile.write(file, 0.4 * samples / np.abs(samples).max(), SAMPLE_RATE, format="FLAC")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, file.getvalue())
    return soxr.resample(soundfile.read(path, dtype="float32")[0], SAMPLE_RATE, sample_rate)
