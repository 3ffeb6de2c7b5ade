"""The CMU Pronouncing Dictionary, without stress. It stays one sorted block of text, which is searched by halves."""

import gzip
import re
from functools import cache

from sayso.grammar.languages import LANGUAGES

PHONES = (
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH".split()  # noqa: SIM905
)
DICTIONARY = LANGUAGES / "en" / "cmudict.txt.gz"  # each line is a word, then its pronunciations, with tabs between

_OWN = {
    "zero": ["Z IH R OW"],  # only one, so that it has one set of units
    "z": ["Z IY", "Z EH D"],
    "kilo": ["K IY L OW", "K IH L OW"],  # as these three are said in the NATO alphabet, too
    "papa": ["P AA P AH", "P AH P AA"],
    "quebec": ["K W AH B EH K", "K EH B EH K"],
    "rubout": ["R AH B AW T"],
}


@cache
def _text() -> bytes:
    return b"\n" + gzip.decompress(DICTIONARY.read_bytes())


def plain_words() -> list[bytes]:
    """Those that are written with the letters a to z alone."""
    return re.findall(rb"\n([a-z]+)\t", _text())


def look_up(word: str) -> list[tuple[str, ...]]:
    """The pronunciations of a word in lower case, if it has any."""
    return [tuple(way.split()) for way in _OWN.get(word) or _listed(word)]


def _listed(word: str) -> list[str]:
    text, key = _text(), word.encode(errors="replace") + b"\t"
    low, high = 1, len(text)  # both begin lines
    while low < high:
        start = text.rfind(b"\n", 0, (low + high) // 2) + 1
        end = text.index(b"\n", start)
        line = text[start:end]
        if line.startswith(key):
            return line.decode().split("\t")[1:]
        low, high = (end + 1, high) if line < key else (low, start)
    return []
