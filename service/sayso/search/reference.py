"""The search in plain Python, with no beam. It is too slow to serve; tests hold the kernels to it."""

from typing import NamedTuple

import numpy as np

from sayso.grammar.constraints.dfa import ConstraintDfa, step
from sayso.grammar.graphs.tree import DENY, FIRST_CHILD, FIRST_EXIT, FIRST_SYMBOL, HOME, RESTART, STATE, Tree


class Token(NamedTuple):
    score: float
    text: tuple[int, ...] = ()
    phrases: tuple[tuple[int, int, int], ...] = ()  # phrase, start step, end step
    start: int = 0


Cells = dict[tuple[int, int, int], list[Token]]  # (tree node, DFA state, home) -> tokens


def _best(tokens: list[Token], count: int) -> list[Token]:
    by_text: dict[tuple[int, ...], Token] = {}
    for token in sorted(tokens, key=lambda token: -token.score):
        by_text.setdefault(token.text, token)
    return list(by_text.values())[:count]


def reference_search(tree: Tree, dfa: ConstraintDfa, scores: np.ndarray, nbest: int) -> list[Token]:
    """Returns the best accepted paths with distinct texts, best first."""
    roots = len(tree.can_end)
    cells: Cells = {(0, 0, 0): [Token(0.0)]}
    for time, row in enumerate(scores.tolist()):
        moved: Cells = {}
        for (node, state, home), tokens in cells.items():
            arcs = slice(*tree.nodes[node : node + 2, FIRST_CHILD])
            moves = zip(tree.children[arcs].tolist(), tree.child_costs[arcs], tree.child_homes[arcs], strict=True)
            for target, cost, new_home in [(node, 0.0, 0), *moves]:
                gain = row[tree.nodes[target, STATE]] - cost
                moved.setdefault((target, state, home or int(new_home)), []).extend(
                    token._replace(score=token.score + gain, start=time if node < roots else token.start)
                    for token in tokens
                )
        for (node, state, home), tokens in list(moved.items()):
            arcs = slice(*tree.nodes[node : node + 2, FIRST_EXIT])
            for phrase, cost in zip(tree.exits[arcs].tolist(), tree.exit_costs[arcs], strict=True):
                value = tuple(tree.symbols[slice(*tree.phrases[phrase : phrase + 2, FIRST_SYMBOL])].tolist())
                root, _, effect = tree.phrases[phrase].tolist()
                reached = 0 if effect == RESTART else state
                for symbol in value:
                    reached = step(dfa, reached, symbol) if reached >= 0 else -1
                if reached >= 0:
                    moved.setdefault((home if root == HOME else root, reached, 0), []).extend(
                        Token(
                            score - cost,
                            {RESTART: (), DENY: (-1,)}.get(effect, text + value),
                            (*said, (phrase, start, time + 1)),
                        )
                        for score, text, said, start in tokens
                    )
        cells = {cell: _best(tokens, nbest) for cell, tokens in moved.items()}
    ends = [cell for cell in cells if cell[0] < roots and tree.can_end[cell[0]] and dfa.accepting[cell[1]]]
    return _best([token for cell in ends for token in cells[cell]], nbest)
