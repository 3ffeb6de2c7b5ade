"""What a grammar's texts are made of, and how a user's choices are spelled in it."""

import string
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sayso.errors import BadOption, excerpt
from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONE_MARKS
from sayso.grammar.languages.zh.pronouncer import read_syllables
from sayso.options import MAX_ENTRY_LENGTH

_DIGITS = tuple("0123456789")
CHARACTERS = string.digits + string.ascii_uppercase
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212\uff0d"
MAX_READ_CHARACTERS = 100_000  # of choices that must be read as Mandarin, which is slower than looking them up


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
        self._drops_tones = not tones and not self._by_letter
        self._tokens = {_fold(symbol): index for index, symbol in enumerate(alphabet.symbols)}
        self._tokens |= {symbol: index for index, symbol in enumerate(alphabet.symbols)}
        self._as_written: dict[str, int] = {}
        self._takes_mandarin = not self._by_letter and _toneless(alphabet.symbols[0]) in SYLLABLES
        self._characters_read = 0
        self._marks = str.maketrans("", "", "".join(dash for dash in _DASHES if dash not in self._tokens))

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
            return choice if choice.isalnum() else "".join(choice.translate(self._marks).split())
        pieces = choice.replace(self._alphabet.separator or " ", " ").split()
        if self._takes_mandarin and not choice.isascii():
            return [syllable for piece in pieces for syllable in self._read(piece)]
        return pieces

    def _read(self, piece: str) -> list[str]:
        """Divides Chinese characters, or a word in pinyin with tone marks, into syllables. All else stays as it is."""
        if piece in self._as_written or self._token(piece) is not None:
            return [piece]
        self._characters_read += len(piece)
        if self._characters_read > MAX_READ_CHARACTERS:
            raise BadOption(
                f"choices has more than {MAX_READ_CHARACTERS:,} characters to divide into syllables. "
                "Give fewer, or write them in pinyin with spaces between the syllables."
            )
        syllables = read_syllables(piece)
        return [piece] if syllables is None else syllables

    def _token(self, piece: str) -> int | None:
        folded = _fold(piece)
        spellings = [piece, folded, _with_tone_digit(folded)]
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


def _with_tone_digit(syllable: str) -> str:
    """Pinyin as results write it: nǚ becomes nv3."""
    letters = unicodedata.normalize("NFD", syllable).replace("u\u0308", "v").replace("u:", "v")
    tones = [TONE_MARKS[letter] for letter in letters if letter in TONE_MARKS]
    return "".join([letter for letter in letters if letter not in TONE_MARKS] + tones)


def _toneless(syllable: str) -> str:
    return syllable[:-1] if syllable.endswith(_DIGITS) else syllable


def _refusal(number: int, choice: str, reason: str) -> BadOption:
    return BadOption(f"choices: choice {number}, {excerpt(choice)}, cannot be said: {reason}")
