"""The grammars that come with the package, in the languages' folders."""

from functools import cache
from itertools import product
from typing import Literal

from sayso.grammar.expansions import (
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    Series,
    walk,
)
from sayso.grammar.languages import LANGUAGES
from sayso.grammar.srgs.reading import read_document

PREFIX = "builtin#"  # of the package's rules, which no other rule's name can have


@cache
def package_rules(language: str) -> dict[str, Expansion]:
    """Those of all a language's files, which refer to one another's."""
    rules: dict[str, Expansion] = {}
    for path in sorted((LANGUAGES / language).glob("*.gram")):
        rules |= read_document(path.read_text(encoding="utf-8")).rules
    for part in walk(*rules.values()):
        if isinstance(part, Reference):
            part.rule = PREFIX + part.rule
    return {PREFIX + name: body for name, body in rules.items()}


def carrier_phrases(language: str, side: Literal["before", "after"]) -> set[str]:
    """All that may be said on that side of an answer, with each optional part said once at most."""
    rules = package_rules(language.lower().partition("-")[0])

    def texts(part: Expansion) -> set[str]:
        if isinstance(part, Series):
            return {" ".join(filter(None, words)) for words in product(*map(texts, part.items))}
        if isinstance(part, Alternatives):
            return {text for item in part.items for text in texts(item)}
        if isinstance(part, Repeat):
            return texts(part.item) | (set() if part.least else {""})
        if isinstance(part, Reference):
            return texts(rules[part.rule])
        return {part if isinstance(part, str) else ""}

    return texts(rules[PREFIX + side]) - {""}


def has_builtin(language: str, name: str) -> bool:
    return (LANGUAGES / language / f"{name}.gram").exists()
