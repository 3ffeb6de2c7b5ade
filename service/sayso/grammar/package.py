"""The grammars that come with the package, in the languages' folders."""

from functools import cache
from itertools import product
from math import prod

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


@cache
def phrases_of(language: str, rule: str) -> dict[str, float]:
    """All that a small rule allows, with its probability. A repeated part is said once at most."""
    rules = package_rules(language)

    def texts(part: Expansion) -> list[tuple[str, float]]:
        if isinstance(part, Series):
            rows = (tuple(zip(*row, strict=True)) for row in product(*map(texts, part.items)))
            return [(" ".join(filter(None, words)), prod(shares)) for words, shares in rows]
        if isinstance(part, Alternatives):
            weights = part.weights or [1.0] * len(part.items)
            weighed = zip(part.items, weights, strict=True)
            return [(text, share * weight / sum(weights)) for item, weight in weighed for text, share in texts(item)]
        if isinstance(part, Repeat):
            return texts(part.item if part.least else Alternatives([part.item, ""]))
        if isinstance(part, Reference):
            return texts(rules[part.rule])
        return [(part if isinstance(part, str) else "", 1.0)]

    return {text: share for text, share in texts(rules[PREFIX + rule]) if text}


def has_builtin(language: str, name: str) -> bool:
    return (LANGUAGES / language / f"{name}.gram").exists()
