"""What the pronouncers share. A token is one written word, and a spoken word is what is said with no pause."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.pronunciation.phones import units_of

_MAX_WAYS = 12  # of one spoken word


class Pronunciation(NamedTuple):
    units: tuple[str, ...]
    cost: float = 0.0


SpokenWord = tuple[Pronunciation, ...]


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")


def in_a_row(spoken_words: Sequence[SpokenWord]) -> SpokenWord:
    rows = islice(product(*spoken_words), _MAX_WAYS)
    return tuple(
        Pronunciation(tuple(unit for way in row for unit in way.units), sum(way.cost for way in row)) for row in rows
    )


class Pronouncer:
    """For one grammar. `own` holds the request's pronunciations, which take the place of the language's."""

    advice = "Write it as it is said, or give it in pronunciations."
    needed_units: Collection[str]  # that a bundle must have, to say any word

    def __init__(self, units: Collection[str], own: Mapping[str, Sequence[str]]) -> None:
        self._units = units
        self._own = {fold(word): ways for word, ways in own.items()}

    def prepare(self, tokens: Iterable[str]) -> None:
        """Is told all the tokens first, for work that is quicker done together."""

    def spoken_words(self, token: str) -> list[SpokenWord]:
        """Mere punctuation has no spoken words. Raises BadOption for what cannot be said."""
        folded = fold(token) if self._own else ""
        if ways := self._own.get(folded) or self._own.get(folded.strip('.,;:!?"()')):
            return [tuple(way for text in ways for way in self._given(text))]
        return self._spell(token)

    def _given(self, text: str) -> SpokenWord:
        spoken_words = [spoken for token in text.split() for spoken in self._spell(token)]
        if not spoken_words:
            raise self._unsayable(text)
        return in_a_row(spoken_words)

    def _spell(self, token: str) -> list[SpokenWord]:
        raise NotImplementedError

    def _unsayable(self, token: str) -> BadOption:
        return BadOption(f"This model cannot tell how {excerpt(token)} is said. {self.advice}")


class PhonePronouncer(Pronouncer):
    """For a language in Latin letters, whose units are phones."""

    vowels: Collection[str]
    signs: Mapping[str, str]  # characters that are said as a word
    _PIECE = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*|[0-9]+|(?<=[0-9])\.(?=[0-9])|[^\s\-.,;:!?'\"()/_\u2010-\u201f]")

    def _spoken_word(self, ways: Iterable[Sequence[str]]) -> SpokenWord:
        return tuple(Pronunciation(units_of(phones, self._units)) for phones in ways)

    def _given(self, text: str) -> SpokenWord:
        phones = [name.rstrip("012") for name in text.split()]
        if len(phones) > 1 and all(name in self._units for name in phones) and set(phones) & set(self.vowels):
            return self._spoken_word([phones])
        return super()._given(text)

    def _pieces(self, token: str) -> list[str]:
        """Runs of letters without their accents, numerals, and signs."""
        if token.isascii() and token.isalpha():
            return [token]
        plain = unicodedata.normalize("NFKD", token.replace("\u2019", "'").replace("ß", "ss"))
        plain = re.sub("[\u0300-\u036f]|(?<=[0-9]),(?=[0-9]{3})", "", plain)
        return [self.signs.get(piece, piece) for piece in self._PIECE.findall(plain)]

    def _spell(self, token: str) -> list[SpokenWord]:
        spoken_words = []
        for piece in self._pieces(token):
            if not (piece.isascii() and piece[0].isalnum()):
                raise self._unsayable(token)
            if piece.isdigit():
                readings = (in_a_row([self._word(word) for word in words]) for words in self._numeral(piece))
                spoken_words.append(tuple(dict.fromkeys(way for reading in readings for way in reading)))
            else:
                spoken_words.append(self._word(piece))
        if not all(spoken_words):
            raise self._unsayable(token)
        return spoken_words

    def _word(self, word: str) -> SpokenWord:
        raise NotImplementedError

    def _numeral(self, digits: str) -> list[list[str]]:
        """The ways to read it, as words."""
        raise NotImplementedError
