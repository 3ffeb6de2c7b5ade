"""Italian, whose spelling is regular enough for rules. Open and closed vowels, and long consonants, are merged."""

import re
import unicodedata

from sayso.grammar.topology import SILENCE

PHONES = [*"aeioujwpbtdkgfvsmnlr", "ts", "sh", "ch", "dg", "gn", "gl"]

# Letters and their phones. The first rule that matches wins, and any other letter stands for itself.
_RULES = [
    (re.compile(letters), phones.split())
    for letters, phones in [
        ("sci(?=[aeou])|sc(?=[ei])", "sh"),
        ("gli(?=[aeou])|gl(?=i)", "gl"),
        ("gn", "gn"),
        ("ci(?=[aeou])|c(?=[ei])", "ch"),
        ("gi(?=[aeou])|g(?=[ei])", "dg"),
        ("c?qu", "k w"),
        ("[cq]", "k"),
        ("(?<=g)u(?=[aeio])|u(?=o)", "w"),
        ("i(?=[aeou].)", "j"),
        ("z", "ts"),
        ("x", "k s"),
        ("y", "i"),
        ("h", ""),
    ]
]


def spell(word: str) -> list[tuple[str, ...]]:
    """The phones of a word in lower case, if it is made of letters."""
    letters = re.sub("['\u0300-\u036f]", "", unicodedata.normalize("NFD", word))
    if not re.fullmatch("[a-z]+", letters):
        return []
    letters = re.sub(r"([^aeiou])\1", r"\1", letters)
    phones: list[str] = []
    position = 0
    while position < len(letters):
        matches = ((match.end(), sounds) for rule, sounds in _RULES if (match := rule.match(letters, position)))
        position, sounds = next(matches, (position + 1, [letters[position]]))
        phones += sounds
    return [tuple(phones)] if phones else []


def with_closure(word: str, ways: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The closure of a long t, as in otto, may be as long and as silent as a pause."""
    before, long, _ = word.partition("tt")
    if not (ways and long and spell(before)):
        return ways
    at = len(spell(before)[0])
    return [*ways, *((*way[:at], SILENCE, *way[at:]) for way in ways)]
