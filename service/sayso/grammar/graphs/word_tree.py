"""A graph of words as the search's trees of states: one for each state of the graph, with silence at its root."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple, overload

import numpy as np

from sayso.errors import BadOption
from sayso.grammar.graphs.tree import MAX_STATES, Tree, TreeBuilder, TreeTooLarge
from sayso.grammar.graphs.word_graph import GARBAGE, Arc, WordGraph
from sayso.grammar.pronunciation.pronouncer import Pronunciation, SpokenWord
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase

ANY_SOUND = "any sound"  # the unit of GARBAGE, whose column of scores the search is given after the network's
_ANY = (Pronunciation((ANY_SOUND,)),)  # the last spoken word, where GARBAGE points
_MOST_OPENINGS = 62  # symbols; larger alphabets take no constraint, so the search need not look ahead in them


class Labels(Sequence[Phrase]):
    """The tree's phrases, kept as columns since there may be a hundred thousand. Only an answer's have a `value`."""

    def __init__(self, graph: WordGraph, arcs: Sequence[Arc], costs: np.ndarray) -> None:
        self.words, self._costs = [arc.word for arc in arcs], costs
        self.is_answer = np.array([arc.is_answer for arc in arcs])
        self.is_garbage = np.array([arc.spoken == GARBAGE for arc in arcs])
        self.has_garbage = bool(self.is_garbage.any())
        self.first_cost = min((arc.cost for arc in graph.arcs[0] if arc.is_answer), default=0.0)
        self.can_grow = np.array([any(arc.is_answer for arc in leaving) for leaving in graph.arcs])  # [root]

    def __len__(self) -> int:
        return len(self.words)

    @overload
    def __getitem__(self, index: int) -> Phrase: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Phrase]: ...
    def __getitem__(self, index: int | slice) -> Phrase | Sequence[Phrase]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        word = self.words[index]
        return Phrase.model_construct(
            word=word, value=(word,) * self.is_answer.item(index), cost=self._costs.item(index)
        )


class WordTree(NamedTuple):
    tree: Tree
    labels: Labels
    values: list[Sequence[int]]  # [phrase]: its symbols
    units: list[int]  # [phrase]: how many it has


def build_word_tree(
    graph: WordGraph, spoken_words: Sequence[SpokenWord], symbols: Sequence[str], units: Mapping[str, Unit]
) -> WordTree:
    """A phrase is one pronunciation of one arc."""
    builder, spoken_words = TreeBuilder(units, graph.finals, len(symbols) <= _MOST_OPENINGS), [*spoken_words, _ANY]
    indices = {symbol: index for index, symbol in enumerate(symbols)}
    value_of = cache(lambda names: tuple(indices[name] for name in names))  # so that equal values share memory
    sources, sizes = [], []
    try:
        for root, arcs in enumerate(graph.arcs):
            for arc in arcs:
                for way, extra in spoken_words[arc.spoken]:
                    builder.add([(root, way)], value_of(arc.symbols), arc.cost + extra, arc.target)
                    sources.append(arc)
                    sizes.append(len(way))
        tree = builder.build()
    except TreeTooLarge:
        raise BadOption(
            f"The grammar is too large: its words' sounds have more than {MAX_STATES:,} states. "
            "Give fewer or shorter phrases, or smaller repeats."
        ) from None
    return WordTree(tree, Labels(graph, sources, tree.phrase_costs), builder.values, sizes)
