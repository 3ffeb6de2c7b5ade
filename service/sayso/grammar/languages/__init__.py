"""A folder for each language, named by its code, and `keys` for the grammars of the keypad.

A language's folder holds its grammar files, its word lists, and `pronouncer.py`, whose `PRONOUNCER` spells its words.
"""

from importlib import import_module
from pathlib import Path

from sayso.grammar.pronunciation.pronouncer import Pronouncer

LANGUAGES = Path(__file__).parent
CODES = tuple(sorted(path.parent.name for path in LANGUAGES.glob("*/pronouncer.py")))


def pronouncer_of(language: str) -> type[Pronouncer]:
    """For one of `CODES`."""
    return import_module(f"{__name__}.{language}.pronouncer").PRONOUNCER
