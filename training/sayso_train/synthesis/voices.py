"""Three speech synthesisers behind one call. Kokoro and Piper download from Hugging Face on first use."""

import io
import json
import subprocess
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import onnxruntime
import soundfile
import soxr

from sayso_train.downloads import KOKORO, PIPER, download
from sayso_train.synthesis.accents import ACCENTS, with_accent
from sayso_train.synthesis.line import Line
from sayso_train.synthesis.scripts import for_espeak, phonemes

SAMPLE_RATE = 16000

_KOKORO_RATE = 24000
_NATIVE_VOICES = {"it": ("i",), "zh": ("zf", "zf", "zf", "zm")}  # file name prefixes
_PIPER_VOICES = ["en/en_US/ljspeech/medium/en_US-ljspeech-medium", "en/en_US/john/medium/en_US-john-medium"]
_BRITISH_PIPER_VOICE = "en/en_GB/cori/high/en_GB-cori-high"
_ESPEAK_ACCENTS = {"en": ["en-us", "en-us", "en-gb", "en-gb-scotland", "en-029"], "it": ["it"]}
_ESPEAK_VARIANTS = ["m1", "m2", "m3", "m4", "m7", "f1", "f2", "f3", "f4", "f5", "klatt", "klatt2"]


@cache
def _session(repository: str, file: str) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(download(repository, file), options)


@cache
def _config(repository: str, file: str) -> dict:
    return json.loads(download(repository, file).read_text(encoding="utf-8"))


def kokoro(spelling: str, blend: dict[Path, float], speed: float) -> np.ndarray:
    """Speaks phonemes in a weighted blend of voice files."""
    vocabulary = _config(KOKORO, "tokenizer.json")["model"]["vocab"]
    spelling = spelling.replace("ɔɪ", "Y")  # its own letter for that vowel; given the two, it says "boy" as "bye"
    tokens = [vocabulary[letter] for letter in spelling if letter in vocabulary]
    # A voice file holds one style vector for each length of input.
    styles = [weight * np.fromfile(file, np.float32).reshape(-1, 1, 256)[len(tokens)] for file, weight in blend.items()]
    inputs = {"input_ids": np.array([[0, *tokens, 0]]), "style": sum(styles), "speed": np.array([speed], np.float32)}
    samples = _session(KOKORO, "onnx/model.onnx").run(None, inputs)[0].ravel()
    return soxr.resample(samples, _KOKORO_RATE, SAMPLE_RATE)


def _piper(spelling: str, voice: str, speed: float) -> np.ndarray:
    config = _config(PIPER, voice + ".onnx.json")
    ids = config["phoneme_id_map"]
    tokens = [token for letter in "^" + spelling if letter in ids for token in ids[letter] + ids["_"]] + ids["$"]
    inputs = {
        "input": np.array([tokens]),
        "input_lengths": np.array([len(tokens)]),
        "scales": np.array([0.667, 1 / speed, 0.8], np.float32),  # noise, length, noise of durations
    }
    samples = _session(PIPER, voice + ".onnx").run(None, inputs)[0].ravel()
    return soxr.resample(samples, config["audio"]["sample_rate"], SAMPLE_RATE)


def _espeak(text: str, voice: str, speed: float, pitch: int) -> np.ndarray:
    command = ["espeak-ng", "--stdout", "-v", voice, "-s", str(round(160 * speed)), "-p", str(pitch), "--", text]
    wav = subprocess.run(command, capture_output=True, check=True).stdout
    samples, rate = soundfile.read(io.BytesIO(wav), dtype="float32")
    return soxr.resample(samples, rate, SAMPLE_RATE)


def _mandarin_blend(kokoro_voices: Path, rng: Random) -> dict[Path, float]:
    """Two of the eight native voices, and up to 45% of a foreign one of the same sex. Most are women's."""
    prefix = rng.choice(_NATIVE_VOICES["zh"])
    natives = rng.sample(sorted(kokoro_voices.glob(f"{prefix}*.bin")), 2)
    foreign = rng.choice(sorted(kokoro_voices.glob(f"[!z]{prefix[1]}_*.bin")))
    share, split = rng.uniform(0, 0.45), rng.betavariate(0.5, 0.5)
    return {natives[0]: (1 - share) * split, natives[1]: (1 - share) * (1 - split), foreign: share}


def speak(line: Line, language: str, kokoro_voices: Path, rng: Random) -> np.ndarray:
    """Speaks a line in a voice and at a speed drawn at random."""
    if language == "zh":  # slowly, since its syllables stand for ones said alone
        return kokoro(phonemes(line.text, language), _mandarin_blend(kokoro_voices, rng), rng.uniform(0.8, 1.15))
    speed = rng.uniform(0.9, 1.35)
    if line.engine == "espeak":
        voice = f"{rng.choice(_ESPEAK_ACCENTS[language])}+{rng.choice(_ESPEAK_VARIANTS)}"
        return _espeak(for_espeak(line.text) if language == "en" else line.text, voice, speed, rng.randint(25, 80))
    accent = ACCENTS.get(line.accent)
    spelling = with_accent(phonemes(line.text, accent.base), accent, rng) if accent else phonemes(line.text, language)
    if line.engine == "piper":
        is_british = accent and accent.base == "en-gb" and rng.random() < 0.4
        return _piper(spelling, _BRITISH_PIPER_VOICE if is_british else rng.choice(_PIPER_VOICES), speed)
    prefixes = accent.kokoro_voices if accent else _NATIVE_VOICES[language]
    first = rng.choice(sorted(kokoro_voices.glob(rng.choice(prefixes) + "*.bin")))
    other = rng.choice(sorted(set(kokoro_voices.glob("*.bin")) - {first}))
    share = rng.uniform(0, 0.6)
    return kokoro(spelling, {first: 1 - share, other: share}, speed)
