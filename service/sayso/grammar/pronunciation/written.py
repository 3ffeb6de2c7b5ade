"""What the languages share in reading text as people write it: numerals, signs and foreign letters.

A language's rules divide a token into pieces, and give each piece its readings. A reading is words with spaces between,
where the caller may pause. `|` parts words that may take one another's place, `_` joins words that are said as one, and
`~` before a reading makes it a rare one. A piece that may go unsaid has the empty reading.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

from anyascii import anyascii
from unicode_rbnf import RbnfEngine

Readings = list[str]
Rule = tuple[re.Pattern[str], Callable[[re.Match[str]], list[Readings] | None]]  # None leaves it to a later rule

RARE = "~"
PUNCTUATION = r"[\s\-.,;:!?'\"()\[\]/_\u2010-\u201f\u2026«»¡¿]"
ROMAN = r"(?=[IVX])X{0,3}(?:IX|IV|V?I{0,3})"  # up to 39: with L, C, D and M, most are sizes and initials

_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10}
_engine = cache(RbnfEngine.for_language)


def rules(*listed: tuple[str, Callable[[re.Match[str]], list[Readings] | None]]) -> list[Rule]:
    return [(re.compile(pattern), read) for pattern, read in listed]


def read(token: str, by: Sequence[Rule]) -> list[Readings] | None:
    """At each place, the first rule that fits. None if at some place none does."""
    pieces: list[Readings] = []
    at = 0
    while at < len(token):
        for pattern, reader in by:
            if (found := pattern.match(token, at)) and (more := reader(found)) is not None:
                pieces += more
                at = found.end()
                break
        else:
            return None
    return pieces


def spell_out(number: int, language: str, form: str = "cardinal") -> str:
    """By Unicode's rules. `form` is the name of a set of them."""
    return _engine(language).format_number(number, ruleset_names=[f"spellout-{form}"]).text.replace("-", " ")


def roman_value(numeral: str) -> int:
    values = [_ROMAN_VALUES[letter] for letter in numeral]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=True))


def plain_letters(text: str) -> str:
    """With Latin letters as a to z: Bjørn becomes Bjorn. Other scripts stay, and marks such as ™ go."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", re.sub("[™®©\u00ad\u200b-\u200d\ufeff]", "", text))
    text = re.sub("[\u0300-\u036f]", "", re.sub("[\u2018\u2019\u02bb\u02bc]", "'", text))
    return "".join(anyascii(mark) if unicodedata.name(mark, "").startswith("LATIN") else mark for mark in text)
