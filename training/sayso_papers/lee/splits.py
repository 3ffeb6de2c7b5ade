"""Holds tones of one training speaker out, since the paper tests the speaker that it trains on."""

from collections.abc import Sequence
from typing import NamedTuple

from sayso_train.manifests.clips import Clip

KNOWN_SPEAKER = "chenwang"
_DEV_EVERY = 3  # syllables


class Splits(NamedTuple):
    train: list[Clip]
    known_dev: list[Clip]
    known_test: list[Clip]


def toneless(clip: Clip) -> str:
    return clip.text[:-1]


def hold_out(clips: Sequence[Clip]) -> Splits:
    """The test has one tone of each syllable, in rotation. Some syllables give their next tone to dev."""
    syllables = sorted({toneless(clip) for clip in clips if clip.speaker == KNOWN_SPEAKER})
    splits = Splits([], [], [])
    held = {f"{base}{index % 4 + 1}": splits.known_test for index, base in enumerate(syllables)}
    held |= {f"{base}{(i + 1) % 4 + 1}": splits.known_dev for i, base in enumerate(syllables) if i % _DEV_EVERY == 0}
    for clip in clips:
        (held.get(clip.text, splits.train) if clip.speaker == KNOWN_SPEAKER else splits.train).append(clip)
    return splits
