"""Transcripts as people write them, turned into a lexicon's words. A numeral stays one until it is aligned."""

import html
import re
import unicodedata
from collections.abc import Mapping, Sequence

from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso.grammar.vocabulary import Vocabulary
from sayso_train.lexicons.lexicon import Lexicon, Pronunciation, Reading

_REMARKS = re.compile(r"\x1b\[[\d;]*m|\[[^\W\d][^\[\]]*\]|<[^<>]*>")  # a terminal's colours, [noise] and <unk>
_PLAIN = str.maketrans("\u2018\u2019`\u00b4\u02bc零〇一幺二三四五六七八九", "'''''001123456789")
_TONE_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0306": "3", "\u0300": "4"}
_LETTERS = r"[^\W\d_](?:[^\W\d_]|[\u0300-\u036f\u0900-\u0963])*"


def _numbered(syllable: str) -> str:
    """Pinyin with a tone mark, or with none for the neutral tone, gets its tone digit."""
    letters = unicodedata.normalize("NFD", syllable).replace("u\u0308", "v")
    base = "".join(letter for letter in letters if letter not in _TONE_MARKS)
    tone = next((_TONE_MARKS[letter] for letter in letters if letter in _TONE_MARKS), "5")
    return base + tone if base in SYLLABLES else syllable


def without_remarks(text: str) -> str:
    return " ".join(_REMARKS.sub(" ", html.unescape(text)).split())


def plain_words(text: str, tonal: bool) -> list[str]:
    """Lower case, with no punctuation, and one numeral for each digit. With `tonal`, ma1 and mā are the word ma1."""
    text = _REMARKS.sub(" ", unicodedata.normalize("NFKC", html.unescape(text).translate(_PLAIN)).lower())
    if tonal:
        text = text.replace("u:", "v")
        words = re.findall(rf"{_LETTERS}[1-5]?|\d", text)
        words = [word.replace("ü", "v") if word[-1].isdigit() else word for word in words]
        if not any(word[0].isalpha() and word[-1].isdigit() for word in words) and text.isascii():
            return words  # no tone is given anywhere, which does not make them all neutral
        words = [_numbered(word) for word in words]
    else:
        words = re.findall(rf"{_LETTERS}(?:'{_LETTERS})*|\d", text)
    return [str(int(word)) if word.isdecimal() else word for word in words]


def has_tones(grammars: Mapping[str, Vocabulary]) -> bool:
    return any(grammar.tonal for grammar in grammars.values())


def numeral_words(grammars: Mapping[str, Vocabulary]) -> dict[str, list[str]]:
    """The words for each numeral, the usual one first: zero and oh for 0."""
    words: dict[str, list[str]] = {}
    # A word that needs another after it is no numeral, such as the shi2 of 12.
    for phrase in (p for grammar in grammars.values() for p in grammar.phrases if p.then in grammar.endings):
        numeral = "".join(phrase.value)
        if re.fullmatch("[0-9]", numeral) and " " not in phrase.word and phrase.word not in words.get(numeral, ()):
            words.setdefault(numeral, []).append(phrase.word)
    return words


def in_words(words: Sequence[str], numerals: Mapping[str, Sequence[str]]) -> list[str]:
    """With each numeral as its usual word."""
    return [numerals.get(word, [word])[0] for word in words]


class WrittenLexicon(Lexicon):
    """A language's lexicon that also reads numerals, in every way that the grammars allow, and a bundle's own words."""

    def __init__(
        self,
        language: Lexicon,
        grammars: Mapping[str, Vocabulary],
        own_words: Mapping[str, Sequence[Pronunciation]] | None = None,
    ) -> None:
        self.units, self.tying_keys = language.units, language.tying_keys
        self._language, self._own_words, self._numerals = language, own_words or {}, numeral_words(grammars)

    def pronounce(self, word: str) -> list[Pronunciation]:
        return list(self._own_words.get(word) or self._language.pronounce(word))

    def _ways(self, words: Sequence[str]) -> list[Reading]:
        return [Reading(word, units) for word in words for units in self.pronounce(word)]

    def readings(self, words: Sequence[str], corpus: str) -> list[list[Reading]]:
        usual = self._language.readings(in_words(words, self._numerals), corpus)
        return [
            self._ways(self._numerals.get(word, [] if ways[0].units else [word])) or ways
            for word, ways in zip(words, usual, strict=True)
        ]
