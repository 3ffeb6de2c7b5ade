"""Reads a transcript through a word grammar, as the search would if it heard every sound perfectly.

Words are compared by their sounds, so "29th" is "twenty-ninth", "p m" is "p.m.", and pinyin is its characters.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from sayso.grammar.compiler import Grammar
from sayso.grammar.constraints.dfa import step
from sayso.grammar.graphs.tree import FIRST_CHILD, FIRST_EXIT, NEXT_ROOT, STATE
from sayso.grammar.pronunciation.pronouncer import SpokenWord
from sayso.grammar.topology import Unit

_MOST_PATHS = 2000

Place = tuple[
    int, int, frozenset[int]
]  # a node of the tree, a state of the constraint, and the words that GARBAGE took
Path = tuple[float, tuple[int, ...]]  # the least cost of reaching it, and the symbols on the way
Paths = dict[Place, Path]
Step = tuple[Place, Path]


class Reading(NamedTuple):
    symbols: list[str]
    has_garbage: bool


def _cheapest(steps: Iterable[Step]) -> Paths:
    paths: Paths = {}
    for place, path in sorted(steps, key=lambda step: (len(step[0][2]), step[1])):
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
        for (node, rule_state, skipped), (cost, symbols) in paths.items():
            for child, more in self._children(node).get(state, ()):
                steps.append(((child, rule_state, skipped), (cost + more, symbols)))
        for (node, rule_state, skipped), (cost, symbols) in list(steps):
            for at in range(*tree.nodes[node : node + 2, FIRST_EXIT]):
                phrase, after = int(tree.exits[at]), rule_state
                values = tuple(self._grammar.compiled.values[phrase])
                for symbol in values:
                    after = step(self._grammar.dfa, after, symbol)
                if after >= 0:
                    root = int(tree.phrases[phrase, NEXT_ROOT])
                    steps.append(((root, after, skipped), (cost + float(tree.exit_costs[at]), symbols + values)))
        return _cheapest(steps)

    def readings(self, spoken_words: Sequence[SpokenWord]) -> list[Reading]:
        """Those that the grammar and its constraints allow, but for any that skips all that another does and more."""
        paths: Paths = {(0, 0, frozenset()): (0.0, ())}
        for number, spoken in enumerate(spoken_words):
            skipping = self._after_state(paths, self._any_sound).items()  # GARBAGE takes only whole words
            steps: list[Step] = [((node, rule, skipped | {number}), path) for (node, rule, skipped), path in skipping]
            for way in (way for way in spoken if not way.cost):
                reached = paths
                for state in (state for unit in way.units for state in self._units[unit].states):
                    reached = self._after_state(reached, state)
                steps += reached.items()
            if not (paths := _cheapest(steps)):
                return []
        can_end, accepting = self._tree.can_end, self._grammar.dfa.accepting
        names, found = self._grammar.compiled.alphabet.symbols, dict[frozenset[int], Reading]()
        for (node, rule_state, skipped), (_, symbols) in paths.items():
            is_whole = symbols and node < len(can_end) and can_end[node] and accepting[rule_state]
            if is_whole and not any(fewer <= skipped for fewer in found):
                found[skipped] = Reading([names[symbol] for symbol in symbols], bool(skipped))
        return list(found.values())
