"""Reads a transcript through a word grammar, as the search would if it heard every sound perfectly.

Words are compared by their sounds, so "29th" is "twenty-ninth", "p m" is "p.m.", and pinyin is its characters.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import islice

from sayso.grammar.compiler import Grammar
from sayso.grammar.constraints.dfa import step
from sayso.grammar.graphs.tree import FIRST_CHILD, FIRST_EXIT, NEXT_ROOT, STATE
from sayso.grammar.pronunciation.pronouncer import SpokenWord
from sayso.grammar.topology import Unit

_ANY_SOUND_COST = 2.0  # of each state that GARBAGE takes, so that the grammar's own words come first
_MOST_PATHS = 2000

# For each node of the tree and state of the constraint: the least cost, and the symbols on that path.
Paths = dict[tuple[int, int], tuple[float, tuple[int, ...]]]
Step = tuple[tuple[int, int], tuple[float, tuple[int, ...]]]


def _cheapest(steps: Iterable[Step]) -> Paths:
    paths: Paths = {}
    for place, path in sorted(steps, key=lambda step: step[1]):
        paths.setdefault(place, path)
    return dict(islice(paths.items(), _MOST_PATHS))


class SpokenWords:
    def __init__(self, grammar: Grammar, units: Mapping[str, Unit], state_count: int) -> None:
        self._grammar, self._tree, self._units, self._any_sound = grammar, grammar.compiled.tree, units, state_count
        self._children = cache(self._find_children)

    def _find_children(self, node: int) -> Mapping[int, list[tuple[int, float]]]:
        """By their state: each child, and the cost of moving to it."""
        tree, found = self._tree, defaultdict(list)
        for at in range(*tree.nodes[node : node + 2, FIRST_CHILD]):
            child = int(tree.children[at])
            found[int(tree.nodes[child, STATE])].append((child, float(tree.child_costs[at])))
        if tree.nodes[node, STATE] == self._any_sound:
            found[self._any_sound].append((node, 0.0))
        return dict(found)

    def _after_state(self, paths: Paths, state: int) -> Paths:
        tree, steps = self._tree, list[Step]()
        for (node, rule_state), (cost, symbols) in paths.items():
            for heard, extra in ((state, 0.0), (self._any_sound, _ANY_SOUND_COST)):
                for child, more in self._children(node).get(heard, ()):
                    steps.append(((child, rule_state), (cost + more + extra, symbols)))
        for (node, rule_state), (cost, symbols) in list(steps):
            for at in range(*tree.nodes[node : node + 2, FIRST_EXIT]):
                phrase, after = int(tree.exits[at]), rule_state
                values = tuple(self._grammar.compiled.values[phrase])
                for symbol in values:
                    after = step(self._grammar.dfa, after, symbol)
                if after >= 0:
                    root = int(tree.phrases[phrase, NEXT_ROOT])
                    steps.append(((root, after), (cost + float(tree.exit_costs[at]), symbols + values)))
        return _cheapest(steps)

    def symbols(self, spoken_words: Sequence[SpokenWord]) -> list[str] | None:
        """Those of the cheapest path that the grammar and its constraints allow, if there is one."""
        paths: Paths = {(0, 0): (0.0, ())}
        for spoken in spoken_words:
            steps: list[Step] = []
            for way in (way for way in spoken if not way.cost):
                reached = paths
                for state in (state for unit in way.units for state in self._units[unit].states):
                    reached = self._after_state(reached, state)
                steps += reached.items()
            if not (paths := _cheapest(steps)):
                return None
        can_end, accepting = self._tree.can_end, self._grammar.dfa.accepting
        for (node, rule_state), (_, symbols) in paths.items():
            if symbols and node < len(can_end) and can_end[node] and accepting[rule_state]:
                return [self._grammar.compiled.alphabet.symbols[symbol] for symbol in symbols]
        return None
