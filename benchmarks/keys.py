"""Key tones: false keys in real speech and noise, detection of generated tones, and speed.

python -m benchmarks.keys --data DIR [--split tune] [--cache DIR]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.audio_formats import encode
from benchmarks.signals import KEYPAD, cut, dial, read, with_drop_outs, with_echo
from sayso.audio.dtmf import KeyDetector
from sayso.audio.files import open_audio

RATE = 8000
RECORDINGS = {  # about an hour each
    "tune": [
        "noise/audio/noise-train-*",
        "en/audio/digits-dev-00",
        "en/audio/sentences-dev-00",
        "zh/audio/syllables-dev-00",
    ],
    "test": ["noise/audio/noise-test-*", "en/audio/*-test-00", "zh/audio/*-test-00"],
}
CONDITIONS = {
    "40 ms tones and gaps": {},
    "both 1.5% sharp": {"offsets": (0.015, 0.015)},
    "1.5% off in opposite directions": {"offsets": (0.015, -0.015)},
    "both 1.8% flat": {"offsets": (-0.018, -0.018)},
    "1.8% off, towards each other": {"offsets": (0.018, -0.018)},
    "1.8% off, away from each other": {"offsets": (-0.018, 0.018)},
    "30 ms lost in each 200 ms tone": {"tone_ms": 200, "lost_ms": 30},
    "an echo 12 dB down and 150 ms late": {"tone_ms": 100, "gap_ms": 200, "echo": (150, 12)},
    "high tone 8 dB weaker": {"twist_db": -8, "dbm": -20},
    "high tone 8 dB stronger": {"twist_db": 8, "dbm": -20},
    "-36 dBm0": {"dbm": -36},
    "noise at 15 dB": {"snr_db": 15},
    "noise at 10 dB": {"snr_db": 10},
    "1.5% off, 6 dB twist, -36 dBm0, noise at 15 dB": {
        "offsets": (0.015, -0.015),
        "twist_db": -6,
        "dbm": -36,
        "snr_db": 15,
    },
    "must refuse: 20 ms": {"tone_ms": 20},
    "must refuse: low tone 3.5% flat": {"offsets": (-0.035, 0)},
    "must refuse: high tone 3.5% sharp": {"offsets": (0, 0.035)},
    "must refuse: -55 dBm0": {"dbm": -55},
}
CODECS = ["wav-gsm", "ogg-opus"]


def load(path: Path, cache: Path) -> np.ndarray:
    cached = cache / f"{path.parts[-3]}-{path.stem}.npy"
    if not cached.exists():
        samples, rate = soundfile.read(path, dtype="float32")
        np.save(cached, samples if rate == RATE else soxr.resample(samples, rate, RATE))
    return np.load(cached)


def report_false_keys(paths: list[Path], cache: Path) -> None:
    seconds = cpu_seconds = false_keys = 0
    for path in paths:
        samples, detector = load(path, cache), KeyDetector(RATE)
        began = time.process_time()
        count = sum(len(detector.push(piece)) for piece in cut(samples, [2 * RATE]))
        cpu_seconds += time.process_time() - began
        seconds += len(samples) / RATE
        false_keys += count
        print(f"{path.parts[-3]}/{path.stem}: {count} false keys in {len(samples) / RATE / 60:.1f} min")
    print(f"{false_keys} false keys in {seconds / 60:.1f} min; {cpu_seconds / seconds * 1e6:.0f} µs a second of audio")


def signal(keys: str, seed: int, lost_ms: int = 0, echo: tuple[int, int] | None = None, **settings):
    samples, starts = dial(keys, seed=seed, **settings)
    samples = with_drop_outs(samples, starts, 85, lost_ms)
    return with_echo(samples, *echo) if echo else samples, starts


def report_detection(name: str, settings: dict, codec: str = "wav-mulaw") -> None:
    keys = "".join(key * 2 for key in KEYPAD)
    right = extra = sent = 0
    for seed in range(10):
        samples, starts = signal(keys, seed, **settings)
        data = encode(samples, RATE, codec)
        recording = open_audio(data)
        presses = KeyDetector(RATE).push(soxr.resample(read(data), recording.sample_rate, RATE))
        slots = [(int(np.abs(starts - press.start).argmin()), press.key) for press in presses]
        found = len(set(slots) & set(enumerate(keys)))
        right, extra, sent = right + found, extra + len(presses) - found, sent + len(keys)
    print(f"{name}: {right} of {sent} keys, {extra} wrong or doubled")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--split", choices=RECORDINGS, default="test")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "sayso-keys")
    arguments = parser.parse_args()
    paths = [path for name in RECORDINGS[arguments.split] for path in sorted(arguments.data.glob(f"{name}.opus"))]
    if not paths:
        parser.error(f"{arguments.data} holds none of {RECORDINGS[arguments.split]}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    for name, settings in CONDITIONS.items():
        report_detection(name, settings)
    for codec in CODECS:
        report_detection(f"100 ms tones and gaps through {codec}", {"tone_ms": 100, "gap_ms": 100}, codec)
    report_false_keys(paths, arguments.cache)


if __name__ == "__main__":
    main()
