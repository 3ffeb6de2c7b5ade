"""One line for a synthetic voice to say."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random


@dataclass(frozen=True)
class Line:
    text: str  # commas mark pauses
    engine: str  # kokoro, piper or espeak
    accent: str = ""  # for English, a key of accents.ACCENTS


def in_groups(rng: Random, draw: Callable[[], str], most: int) -> str:
    """Strings words together as callers do: in groups, and often with the same one twice."""
    words = [draw()]
    for _ in range(rng.randint(1, most)):
        word = words[-1].rstrip(",") if rng.random() < 0.15 else draw()
        if rng.random() < 0.12:
            words[-1] += ","
        words.append(word)
    return " ".join(words)
