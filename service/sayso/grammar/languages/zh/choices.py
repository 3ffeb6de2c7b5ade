"""Choices for a grammar of syllables, which may be written in characters or with tone marks."""

import re
import unicodedata
from collections.abc import Sequence

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONES
from sayso.grammar.languages.zh.syllable_text import CHARACTERS, PINYIN, read_characters, read_pinyin

_DIGITS = str.maketrans("0123456789", "零一二三四五六七八九")


def takes(symbols: Sequence[str]) -> bool:
    return symbols[0].rstrip(TONES) in SYLLABLES


def divide(written: str) -> list[str] | None:
    """Into syllables. None if some of it is no Mandarin."""
    syllables: list[str] = []
    for pinyin, characters in re.findall(f"({PINYIN})|([0-9]|{CHARACTERS})", unicodedata.normalize("NFKD", written)):
        if not (found := read_pinyin(pinyin) if pinyin else read_characters(characters.translate(_DIGITS))):
            return None
        syllables += found
    return syllables
