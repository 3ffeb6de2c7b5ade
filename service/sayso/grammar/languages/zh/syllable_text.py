"""From pinyin and from characters to syllables in their dictionary tones."""

import re
import unicodedata
from collections import Counter, defaultdict
from functools import cache

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONE_MARKS

PINYIN = r"(?:(?:[uU]:|[A-Za-z\u0300-\u030c])+[0-5]?)+"  # once its marks are decomposed
CHARACTERS = r"[^\W\dA-Za-z_]+"

_LEAST_SHARE = 0.02  # of the words that have a character, for a reading that is not a slip in the word list
# Readings that characters have as surnames, and in few words.
_SURNAMES = {
    "单": "shan4", "曾": "zeng1", "仇": "qiu2", "解": "xie4", "区": "ou1", "朴": "piao2", "查": "zha1", "盖": "ge3",
    "乐": "yue4", "缪": "miao4", "覃": "qin2", "翟": "zhai2", "尉": "yu4", "任": "ren2", "华": "hua4",
}  # fmt: skip


def _divide(letters: str) -> list[str] | None:
    """Into syllables, the longest first. As in pinyin, only the first may begin with a vowel."""
    endings: dict[int, list[str]] = {len(letters): []}
    for start in reversed(range(len(letters))):
        for end in range(start + 1, min(start + 6, len(letters)) + 1):
            if end in endings and letters[start:end] in SYLLABLES and not (start and letters[start] in "aeo"):
                endings[start] = [letters[start:end], *endings[end]]
    return endings.get(0)


def read_pinyin(written: str) -> list[str] | None:
    """With tone digits, tone marks or no tones. A syllable has no digit where it was given no tone."""
    text = re.sub("u[\u0308:]", "v", unicodedata.normalize("NFD", written.lower()))
    text = re.sub("(?<=[ln])u(?=e)", "v", re.sub("(?<=[jqxy])v", "u", text))
    syllables = []
    for marked, digit in re.findall(r"(\D+)(\d?)", text):
        letters = re.findall(r"([a-z])([\u0300-\u030c]*)", marked)
        bases = _divide("".join(letter for letter, _ in letters))
        if not bases:
            return None
        tones = iter([TONE_MARKS.get(marks[:1], "") for _, marks in letters])
        syllables += [base + max([next(tones) for _ in base]) for base in bases]
        if digit:
            syllables[-1] = bases[-1] + digit.replace("0", "5")
    return syllables


def read_characters(text: str) -> list[str] | None:
    """Each in its likeliest reading among the others."""
    from pypinyin import Style, lazy_pinyin  # its tables take 50 MB, which only grammars in characters should pay

    syllables = lazy_pinyin(text, Style.TONE3, neutral_tone_with_five=True)
    syllables = [{"n2": "en2"}.get(syllable, syllable) for syllable in syllables]
    return syllables if len(syllables) == len(text) and all(said[:-1] in SYLLABLES for said in syllables) else None


@cache
def _readings_in_words() -> dict[str, Counter[str]]:
    from pypinyin.constants import PHRASES_DICT

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for word, readings in PHRASES_DICT.items():
        for character, (reading, *_) in zip(word, readings, strict=False):
            counts[character][reading] += 1
    return dict(counts)


@cache
def usual_readings(character: str) -> list[str]:
    """Those that it has in a fair share of words. pypinyin's choice among them can be wrong, as it is for 还款."""
    counts = _readings_in_words().get(character, Counter())
    marked = [reading for reading, count in counts.items() if count >= _LEAST_SHARE * counts.total()]
    found = [said for reading in marked for said in read_pinyin(reading) or ()]
    found = [said if said[-1].isdigit() else said + "5" for said in found] + (read_characters(character) or [])
    return [*dict.fromkeys(found + _SURNAMES.get(character, "").split())]
