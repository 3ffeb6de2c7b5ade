"""What a grammar's texts are made of, and how a user's choices are spelled in it."""

import string
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sayso.errors import BadOption, excerpt
from sayso.grammar.languages import divider_for
from sayso.grammar.pronunciation.written import plain_letters
from sayso.options import MAX_ENTRY_LENGTH

_DIGITS = tuple("0123456789")
CHARACTERS = string.digits + string.ascii_uppercase
_UNSPELLED = "'./_,"  # marks in a name or a code, as in O'Brien
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212\uff0d"
MAX_READ_CHARACTERS = 100_000  # of choices that must be divided into syllables, which is slower than looking them up


@dataclass(frozen=True)
class Alphabet:
    symbols: tuple[str, ...]
    separator: str  # between the symbols of a text
    tonal: bool = False  # whether a symbol's trailing digit is its tone
    longest: int | None = None  # the most symbols in a text, if the grammar itself has a limit

    @property
    def digits(self) -> tuple[int, ...] | None:
        """The digit that each symbol is, or None unless all are digits."""
        return tuple(map(int, self.symbols)) if all(symbol in _DIGITS for symbol in self.symbols) else None

    @property
    def characters(self) -> tuple[int, ...] | None:
        """The place of each symbol in CHARACTERS, or None unless the symbols are just those."""
        symbols = [symbol.upper() for symbol in self.symbols]
        return tuple(map(CHARACTERS.index, symbols)) if sorted(symbols) == list(CHARACTERS) else None


class Speller:
    """Turns choices into tokens: a symbol's index, or past the last of those, a syllable in any of its tones."""

    def __init__(self, alphabet: Alphabet, tones: bool) -> None:
        self._alphabet = alphabet
        self._by_letter = alphabet.digits is not None or (
            not alphabet.separator and all(len(symbol) == 1 for symbol in alphabet.symbols)
        )
        self._has_letters = alphabet.characters is not None
        self._drops_tones = not tones and not self._by_letter
        self._tokens = {_fold(symbol): index for index, symbol in enumerate(alphabet.symbols)}
        self._tokens |= {symbol: index for index, symbol in enumerate(alphabet.symbols)}
        self._as_written: dict[str, int] = {}
        self._divide = None if self._by_letter else divider_for(alphabet.symbols)
        self._divided: dict[str, list[str]] = {}
        self._characters_read = 0
        marks = _DASHES + _UNSPELLED * self._has_letters
        self._marks = str.maketrans("", "", "".join(mark for mark in marks if mark not in self._tokens))

        families: dict[str, list[int]] = {}
        for index, symbol in enumerate(alphabet.symbols if alphabet.tonal else ()):
            families.setdefault(_toneless(_fold(symbol)), []).append(index)
        self._tokens |= {syllable: len(alphabet.symbols) + index for index, syllable in enumerate(families)}
        self.families = list(families.values())  # [token - len(symbols)]: the symbols that it stands for

    def spell(self, choices: Sequence[str]) -> tuple[list[int], list[int]]:
        """The tokens of all choices, end to end, and how many each choice has."""
        tokens: list[int] = []
        lengths = []
        longest = min(self._alphabet.longest or MAX_ENTRY_LENGTH, MAX_ENTRY_LENGTH)
        for number, choice in enumerate(choices, 1):
            pieces = self._split(choice)
            if not 1 <= len(pieces) <= longest:
                unit = "digits" if self._by_letter else "words"
                reason = f"it has {len(pieces)} {unit}, and this grammar takes at least 1 and at most {longest}"
                raise _refusal(number, choice, f"{reason}. Separate choices with commas.")
            try:
                tokens += [self._as_written[piece] for piece in pieces]
            except KeyError:
                tokens += [self._learn(piece, number, choice) for piece in pieces]
            lengths.append(len(pieces))
        return tokens, lengths

    def _split(self, choice: str) -> Sequence[str]:
        if self._by_letter:
            choice = plain_letters(choice) if self._has_letters else choice
            return choice if choice.isalnum() else "".join(choice.translate(self._marks).split())
        pieces = choice.replace(self._alphabet.separator or " ", " ").split()
        if self._divide and (":" in choice or not choice.isascii()):
            return [syllable for piece in pieces for syllable in self._read(piece)]
        return pieces

    def _read(self, piece: str) -> list[str]:
        """What is not one symbol, and cannot be divided into several, stays as it is."""
        if not self._divide or piece in self._as_written or self._token(piece) is not None:
            return [piece]
        if piece in self._divided:
            return self._divided[piece]
        self._characters_read += len(piece)
        if self._characters_read > MAX_READ_CHARACTERS:
            raise BadOption(
                f"choices has more than {MAX_READ_CHARACTERS:,} characters to divide into syllables. "
                "Give fewer, or write them in pinyin with spaces between the syllables."
            )
        syllables = self._divide(piece)
        return self._divided.setdefault(piece, [piece] if syllables is None else syllables)

    def _token(self, piece: str) -> int | None:
        folded = _fold(piece)
        spellings = [piece, folded, _as_digit(folded)]
        if self._drops_tones:
            toneless = [_toneless(spelling) for spelling in spellings]
            spellings = toneless if self._alphabet.tonal else spellings + toneless
        return next((self._tokens[spelling] for spelling in spellings if spelling in self._tokens), None)

    def _learn(self, piece: str, number: int, choice: str) -> int:
        if piece not in self._as_written:
            if (token := self._token(piece)) is None:
                raise _refusal(number, choice, self._why_not(piece))
            self._as_written[piece] = token
        return self._as_written[piece]

    def _why_not(self, piece: str) -> str:
        if self._alphabet.digits is not None and piece not in _DIGITS:
            return f"{excerpt(piece)} is not a digit. Write digits, with spaces or dashes if you like."
        symbols = self._alphabet.symbols
        examples = ", ".join(symbols if len(symbols) <= 10 else symbols[:: len(symbols) // 3][:3])
        cure = f"Write each as a result gives it ({examples})"
        if not self._by_letter and self._alphabet.longest != 1:
            cure += ", with spaces between"
        if self._alphabet.tonal:
            cure += ", and with no tone digit for any tone"
        return f"{excerpt(piece)} is not among this grammar's words. {cure}."


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _as_digit(piece: str) -> str:
    """A numeral of any script, such as 三, as a digit."""
    return f"{unicodedata.numeric(piece):g}" if len(piece) == 1 and piece.isnumeric() else piece


def _toneless(syllable: str) -> str:
    return syllable[:-1] if syllable.endswith(_DIGITS) else syllable


def _refusal(number: int, choice: str, reason: str) -> BadOption:
    return BadOption(f"choices: choice {number}, {excerpt(choice)}, cannot be said: {reason}")
