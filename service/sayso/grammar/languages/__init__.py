"""A folder for each language, named by its code, and `keys` for the grammars of the keypad.

A language's folder holds its grammar files, its word lists, and `pronouncer.py`, whose `PRONOUNCER` spells its words.
If its choices need dividing into a grammar's symbols, it also has `choices.py`, with `takes` and `divide`.
"""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path

from sayso.grammar.pronunciation.pronouncer import Pronouncer
from sayso.grammar.spelling_prior import SpellingPrior

LANGUAGES = Path(__file__).parent
CODES = tuple(sorted(path.parent.name for path in LANGUAGES.glob("*/pronouncer.py")))
_DIVIDED = tuple(code for code in CODES if (LANGUAGES / code / "choices.py").exists())


def pronouncer_of(language: str) -> type[Pronouncer]:
    """For one of `CODES`."""
    return import_module(f"{__name__}.{language}.pronouncer").PRONOUNCER


@cache
def spelling_prior_of(language: str) -> SpellingPrior | None:
    words = pronouncer_of(language).spellings()
    return SpellingPrior(words) if words else None


def divider_for(symbols: Sequence[str]) -> Callable[[str], list[str] | None] | None:
    """What divides a written word into these symbols, if they are those of a language that needs it."""
    modules = (import_module(f"{__name__}.{code}.choices") for code in _DIVIDED)
    return next((module.divide for module in modules if module.takes(symbols)), None)
