"""Clips that a model has been known to mishear, each reported by name: python -m benchmarks.hard_clips

All are synthesised, and none may be trained on. In `clips/`, the Opus files are by Kokoro and the FLAC file by Piper
or espeak-ng. The rest are the tests' own recordings, heard here with stricter demands.
"""

import argparse
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from sayso import Recognizer
from tests.listening import hiss
from tests.speech import speech, wav
from tests.tones import RATE, with_tone

CLIPS = Path(__file__).parent / "clips"
NO_MATCH = "no_match"


class Case(NamedTuple):
    name: str
    language: str
    audio: bytes
    options: dict
    right: str  # a text, or NO_MATCH


def clip(name):
    samples, own_rate = soundfile.read(CLIPS / f"{name}.opus", dtype="float32")
    return soxr.resample(samples, own_rate, RATE)


def english() -> Iterator[Case]:
    yield Case("h-two-o-nine", "en", (CLIPS / "h-two-o-nine.flac").read_bytes(), {}, NO_MATCH)


def mandarin() -> Iterator[Case]:
    def case(name, samples, options, right):
        return Case(name, "zh", wav(samples, RATE), options, right)

    for syllable, samples in (("ma", clip("ma1")), ("shu", speech("shu1", RATE, "zh"))):
        for tone in "1234":
            yield case(f"{syllable}1 given tone {tone}", with_tone(samples, tone), {"length": 1}, syllable + tone)
    yield case("shuang1-ku4", clip("shuang1-ku4"), {"tones": False}, "shuang ku")
    yield case("xu1-ku4", speech("xu1 ku4", RATE, "zh", pad=0.3), {}, "xu1 ku4")
    yield case("ni3-hao3", speech("ni3 hao3", RATE, "zh", pad=0.3), {"tones": False}, "ni hao")

    bare, toneless = clip("ban1")[1600 : 1600 + RATE // 4], {"length": 1, "tones": False}
    padded = np.pad(bare, 2 * RATE)
    yield case("ban1 cut to 250 ms", bare, toneless, "ban")
    yield case("ban1 cut, in room noise", padded + hiss(len(padded) / RATE, 0.003, rate=RATE), toneless, "ban")

    sandhi = np.concatenate([with_tone(clip("ma1"), "2"), with_tone(clip("ban1"), "3")])
    yield case("ma1, ban1 given tones 2, 3", sandhi, {}, "ma2 ban3")
    yield case("ma1, ban1 given tones 2, 3", sandhi, {"choices": ["ma3 ban3", "xie4 xie5"]}, "ma3 ban3")
    digits = wav(speech("yi1 er4 liu4 qi1", language="zh", pad=0.2))  # no consonant parts the first two
    yield Case("yi1-er4-liu4-qi1", "zh", digits, {"grammar": "digits", "length": 4}, "1267")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for language in ("en", "zh"):
        parser.add_argument(f"--{language}", default=language, help="a shipped model's name, or a bundle's path")
    models, recognizer = vars(parser.parse_args()), cache(Recognizer)
    counts = dict.fromkeys(["right", "refused", "WRONG"], 0)
    print("| Clip | Options | Right result | Heard | Confidence | |\n|---|---|---|---|---|---|")
    for case in (*english(), *mandarin()):
        result = recognizer(models[case.language]).recognize(case.audio, **case.options)
        heard = result.text if result.status == "match" else result.status
        outcome = "right" if heard == case.right else "WRONG" if result.status == "match" else "refused"
        counts[outcome] += 1
        options = ", ".join(f"{name}={value}" for name, value in case.options.items())
        print("|", " | ".join([case.name, options, case.right, heard, f"{result.confidence:.2f}", outcome]))
    print(f"\nOf {sum(counts.values())}:", ", ".join(f"{count} {outcome.lower()}" for outcome, count in counts.items()))


if __name__ == "__main__":
    main()
