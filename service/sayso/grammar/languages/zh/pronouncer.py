"""Mandarin words, from characters or from pinyin with tone digits, tone marks or no tones."""

import re
import unicodedata
from functools import cache

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONE_MARKS, TONES, spoken_forms
from sayso.grammar.languages.zh.syllables import syllable_units
from sayso.grammar.pronunciation.pronouncer import Pronouncer, Pronunciation, SpokenWord, fold

# Intonation and the next word bend a tone, so any other may be heard at a cost. A lone syllable has no such excuse.
_OTHER_TONE_COST, _LONE_OTHER_TONE_COST = 2.0, 4.0
_DIGITS = ["ling2", "yi1", "er4", "san1", "si4", "wu3", "liu4", "qi1", "ba1", "jiu3"]
_PIECE = re.compile(r"(?P<pinyin>(?:[a-z\u0300-\u030c]+[0-5]?)+)|(?P<digit>[0-9])|(?P<characters>[^\W\da-z_]+)")


@cache
def _spoken_word(forms: tuple[str, ...], other_cost: float) -> SpokenWord:
    """`forms` are one syllable in the tones that are right for it. With no tone, all are."""
    base = forms[0].rstrip(TONES)
    return tuple(
        Pronunciation(syllable_units(base, tone), 0.0 if base + tone in forms or base in forms else other_cost)
        for tone in TONES
    )


def _divide(letters: str) -> list[str] | None:
    """Into syllables, the longest first. As in pinyin, only the first may begin with a vowel."""
    endings: dict[int, list[str]] = {len(letters): []}
    for start in reversed(range(len(letters))):
        for end in range(start + 1, min(start + 6, len(letters)) + 1):
            if end in endings and letters[start:end] in SYLLABLES and not (start and letters[start] in "aeo"):
                endings[start] = [letters[start:end], *endings[end]]
    return endings.get(0)


def _read_pinyin(text: str) -> list[str] | None:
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


def _read_characters(text: str) -> list[str] | None:
    from pypinyin import Style, lazy_pinyin  # its tables take 50 MB, which only grammars in characters should pay

    syllables = lazy_pinyin(text, Style.TONE3, neutral_tone_with_five=True)
    syllables = [{"n2": "en2"}.get(syllable, syllable) for syllable in syllables]
    return syllables if all(syllable[:-1] in SYLLABLES for syllable in syllables) else None


def read_syllables(written: str) -> list[str] | None:
    """In dictionary tones, and with no digit where pinyin gives no tone. None if some of it is no Mandarin."""
    text = re.sub("u[\u0308:]", "v", unicodedata.normalize("NFD", fold(written)))
    text = re.sub("(?<=[ln])u(?=e)", "v", re.sub("(?<=[jqxy])v", "u", text))
    syllables: list[str] = []
    for piece in _PIECE.finditer(text):
        if piece["digit"]:
            syllables.append(_DIGITS[int(piece[0])])
        elif read := (_read_pinyin if piece["pinyin"] else _read_characters)(piece[0]):
            syllables += read
        else:
            return None
    return syllables


class Mandarin(Pronouncer):
    needed_units = {unit for base in SYLLABLES for tone in TONES for unit in syllable_units(base, tone)}
    advice = "Write characters or pinyin, or give its pinyin in pronunciations."

    def _spell(self, token: str) -> list[SpokenWord]:
        if (syllables := read_syllables(token)) is None:
            raise self._unsayable(token)
        if not syllables:
            return []
        cost = _OTHER_TONE_COST if len(syllables) > 1 else _LONE_OTHER_TONE_COST
        forms = spoken_forms(syllables)
        if syllables[-1][-1] == "3" or syllables[-1] in ("yi1", "bu4"):  # sandhi with a word that may follow
            forms[-1] = (*forms[-1], syllables[-1][:-1] + "2", *["yi4"] * (syllables[-1] == "yi1"))
        return [_spoken_word(ways, cost) for ways in forms]


PRONOUNCER = Mandarin
