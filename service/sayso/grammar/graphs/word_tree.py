"""A graph of words as the search's trees of states: one for each state of the graph."""

from collections.abc import Sequence
from functools import cache

from sayso.grammar.graphs.tree import Label, Part, Role, TreeBuilder
from sayso.grammar.graphs.word_graph import GARBAGE, WordGraph
from sayso.grammar.pronunciation.pronouncer import SpokenWord

_MOST_OPENINGS = 62  # symbols; larger alphabets take no constraint, so the search need not look ahead in them


def add_word_graph(
    builder: TreeBuilder,
    graph: WordGraph,
    spoken_words: Sequence[SpokenWord],
    symbols: Sequence[str] = (),
    role: Role = Role.ANSWER,
    background: int = 0,
) -> Part:
    """A phrase is one pronunciation of one arc. `background` is the root of the words that GARBAGE takes."""
    roots, indices = builder.add_roots(len(graph.arcs)), {symbol: index for index, symbol in enumerate(symbols)}
    # Equal values and labels share their memory.
    value_of, label_of = cache(lambda names: tuple(indices[name] for name in names if symbols)), cache(Label)
    part = Part(roots, [root for root, is_final in zip(roots, graph.finals, strict=True) if is_final], set())
    looks_ahead = len(symbols) <= _MOST_OPENINGS
    for root, arcs in zip(roots, graph.arcs, strict=True):
        for arc in arcs:
            if arc.spoken == GARBAGE:
                builder.link(root, background, roots[arc.target], arc.cost)
                continue
            own_role = Role.FRAME if role is Role.ASIDE and not graph.finals[arc.target] else role
            for way, extra in spoken_words[arc.spoken]:
                label, value = label_of(arc.word, own_role, len(way)), value_of(arc.symbols)
                builder.add([(root, way)], label, arc.cost, roots[arc.target], value, looks_ahead, extra)
                if root == roots[0] and not extra:
                    part.first_words.add((arc.word.casefold(), way, graph.finals[arc.target]))
    return part
