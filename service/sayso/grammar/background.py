"""A language's commonest words. They are the rival of every answer, and what GARBAGE takes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.grammar.graphs.tree import HOME, Label, Role, Tree, TreeBuilder
from sayso.grammar.inventory import Inventory
from sayso.grammar.languages import LANGUAGES
from sayso.grammar.package import phrases_of
from sayso.grammar.prebuilt import prebuilt

NO_CONSTRAINT = ConstraintDfa(np.zeros(2, np.int32), np.empty(0, np.int32), np.empty(0, np.int32), np.ones(1, bool))


class Background(NamedTuple):
    tree: Tree  # of any number of the words
    labels: list[Label]
    # Rules of the language's `around.gram`, each written out.
    negations: frozenset[str]
    qualifiers: frozenset[str]  # with the negations
    openers: frozenset[str]


def add_background(builder: TreeBuilder, inventory: Inventory) -> int:
    """Returns the root of the words, each of which leads HOME."""
    text = (LANGUAGES / inventory.language / "background.txt").read_text(encoding="utf-8")
    rows = [line.split() for line in text.splitlines() if not line.startswith("#")]
    costs = {word: float(cost) for cost, *words in rows for word in words}
    pronouncer, [root] = inventory.pronouncer(), builder.add_roots(1)
    pronouncer.prepare(costs)
    for word, cost in costs.items():
        ways = [(root, way.units) for way in pronouncer.spoken_words(word)[0] if not way.cost]
        builder.add(ways, Label(word, Role.BACKGROUND, len(ways[0][1])), cost, HOME)
    return root


@lru_cache(8)
@prebuilt
def background_of(inventory: Inventory) -> Background:
    builder = TreeBuilder(inventory.units)
    root = add_background(builder, inventory)
    negations, others, openers = (
        frozenset(phrases_of(inventory.language, rule)) for rule in ("negation", "qualifier", "opener")
    )
    return Background(builder.build([root]), builder.labels, negations, negations | others, openers)
