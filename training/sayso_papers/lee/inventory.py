"""The states: silence, and the shipped Mandarin model's initials, heads, bodies and tails, less tone and context."""

import numpy as np

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONES
from sayso.grammar.topology import SILENCE
from sayso_train.lexicons.mandarin import Mandarin


def state_name(unit: str) -> str:
    """Of a unit of the shipped model, such as zh+u or body:uang4."""
    return f"initial:{unit.split('+')[0]}" if "+" in unit else unit.rstrip(TONES)


_MANDARIN = Mandarin()
SPELLINGS = {base: tuple(map(state_name, _MANDARIN.pronounce(base + "1")[0])) for base in SYLLABLES}
NAMES = (SILENCE, *sorted({name for spelling in SPELLINGS.values() for name in spelling}))
STATES = len(NAMES)
SILENT = NAMES.index(SILENCE)


def chain(syllable: str) -> np.ndarray:
    """The states of a toneless syllable, between silences."""
    return np.array([SILENT, *map(NAMES.index, SPELLINGS[syllable]), SILENT])
