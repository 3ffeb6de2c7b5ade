"""What the pronouncers share. A token is one written word, and a spoken word is what is said with no pause."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.pronunciation.phones import units_of
from sayso.grammar.pronunciation.written import RARE, Readings

_MAX_WAYS = 12  # of words that are said as one
_RARE_COST = 2.0  # of a reading, so that "one" is 1 before it is the Roman I


class Unsayable(BadOption):
    """A token that the language has no reading for."""


class Pronunciation(NamedTuple):
    units: tuple[str, ...]
    cost: float = 0.0


SpokenWord = tuple[Pronunciation, ...]
# The readings of a part of a token, such as "twelve hundred" and "one two oh oh". One may be empty,
# unless the piece is the token's last.
Piece = tuple[tuple[SpokenWord, ...], ...]


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")


def in_a_row(spoken_words: Sequence[SpokenWord]) -> SpokenWord:
    rows = islice(product(*spoken_words), _MAX_WAYS)
    return tuple(
        Pronunciation(tuple(unit for way in row for unit in way.units), sum(way.cost for way in row)) for row in rows
    )


def at_a_cost(spoken: SpokenWord, cost: float) -> SpokenWord:
    return tuple(Pronunciation(way.units, way.cost + cost) for way in spoken)


def _cheapest(spoken: SpokenWord) -> SpokenWord:
    least = min(way.cost for way in spoken)
    return tuple(way for way in spoken if way.cost == least)


def _without_pauses(pieces: Iterable[Piece]) -> list[SpokenWord]:
    spoken_words: list[SpokenWord] = []
    for piece in pieces:
        if len(piece) == 1:
            spoken_words += piece[0]
        elif all(piece):
            rows = (in_a_row([_cheapest(spoken) for spoken in reading]) for reading in piece)
            spoken_words.append(tuple(dict.fromkeys(way for row in rows for way in row)))
    return spoken_words


class Pronouncer:
    """For one grammar. `own` holds the request's pronunciations, which take the place of the language's."""

    advice = "Write it as it is said, or give it in pronunciations."
    needed_units: Collection[str]  # that a bundle must have, to say any word
    token_pattern = re.compile(r"\S+")

    def __init__(self, units: Collection[str], own: Mapping[str, Sequence[str]]) -> None:
        self._units = units
        self._own = {fold(word): ways for word, ways in own.items()}

    @classmethod
    def tokens(cls, wording: str) -> list[str]:
        """Its words, with those that are read together, such as "4:00 PM", as one."""
        return [found[0] for found in cls.token_pattern.finditer(wording)]

    @staticmethod
    def spellings() -> list[bytes]:
        """Words and names in the letters a to z, if the language has a list of them."""
        return []

    def prepare(self, tokens: Iterable[str]) -> None:
        """Is told all the tokens first, for work that is quicker done together."""

    def pieces(self, token: str) -> list[Piece]:
        """Mere punctuation has none. Raises Unsayable."""
        if ways := self._own_ways(token):
            return [((tuple(way for text in ways for way in self._given(text)),),)]
        if self._own and any(map(self._own_ways, words := token.split())):
            return [piece for word in words for piece in self.pieces(word)]
        return self._spell(token)

    def spoken_words(self, token: str) -> list[SpokenWord]:
        """As `pieces`, for what needs a plain row: a piece with several readings is one spoken word."""
        return _without_pauses(self.pieces(token))

    def _own_ways(self, token: str) -> Sequence[str] | None:
        folded = fold(token) if self._own else ""
        return self._own.get(folded) or self._own.get(folded.strip('.,;:!?"()'))

    def _given(self, text: str) -> SpokenWord:
        spoken_words = _without_pauses(piece for token in text.split() for piece in self._spell(token))
        if not spoken_words:
            raise self._unsayable(text)
        return in_a_row(spoken_words)

    def _spell(self, token: str) -> list[Piece]:
        if (written := self._read(token)) is None:
            raise self._unsayable(token)
        pieces = [tuple(dict.fromkeys(map(self._reading, readings))) for readings in written]
        if not all(spoken for piece in pieces for reading in piece for spoken in reading):
            raise self._unsayable(token)
        while pieces and not all(pieces[-1]):
            pieces.pop()
        return pieces

    def _reading(self, text: str) -> tuple[SpokenWord, ...]:
        said = self._say(text.removeprefix(RARE))
        return (at_a_cost(said[0], _RARE_COST), *said[1:]) if text.startswith(RARE) else tuple(said)

    def _read(self, token: str) -> list[Readings] | None:
        """By the language's rules of writing."""
        raise NotImplementedError

    def _say(self, reading: str) -> list[SpokenWord]:
        raise NotImplementedError

    def _unsayable(self, token: str) -> BadOption:
        advice = self.advice if any(map(str.isalnum, token)) else "Leave it out, and put commas between phrases."
        return Unsayable(f"This model cannot tell how {excerpt(token)} is said. {advice}")


class PhonePronouncer(Pronouncer):
    """For a language in Latin letters, whose units are phones."""

    vowels: Collection[str]

    def __init__(self, units: Collection[str], own: Mapping[str, Sequence[str]]) -> None:
        super().__init__(units, own)
        self._said: dict[str, SpokenWord] = {}

    def _spoken_word(self, ways: Iterable[Sequence[str]]) -> SpokenWord:
        return tuple(Pronunciation(units_of(phones, self._units)) for phones in ways)

    def _given(self, text: str) -> SpokenWord:
        phones = [name.rstrip("012") for name in text.split()]
        if all(name in self._units for name in phones) and set(phones) & set(self.vowels):
            return self._spoken_word([phones])
        return super()._given(text)

    def _say(self, reading: str) -> list[SpokenWord]:
        for place in reading.split():
            if place not in self._said:
                rows = (in_a_row([self._word(word) for word in words.split("_")]) for words in place.split("|"))
                self._said[place] = tuple(dict.fromkeys(way for row in rows for way in row))
        return [self._said[place] for place in reading.split()]

    def _word(self, word: str) -> SpokenWord:
        """Of one in lower case."""
        raise NotImplementedError
