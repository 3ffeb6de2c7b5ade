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
from sayso.grammar.graphs.tree import DENY, EFFECT, FIRST_CHILD, FIRST_EXIT, FORBIDDEN, HOME, RESTART, STATE
from sayso.grammar.pronunciation.pronouncer import SpokenWord
from sayso.grammar.topology import Unit

_MOST_PATHS = 2000

# A node of the tree, a state of the constraint, a home, and the words that GARBAGE took.
Place = tuple[int, int, int, frozenset[int]]
Path = tuple[float, tuple[int, ...]]  # the least cost of reaching it, and the phrases on the way
Paths = dict[Place, Path]
Step = tuple[Place, Path]

_ANY_WORD = -1  # in place of a state


class Reading(NamedTuple):
    symbols: list[str]
    has_garbage: bool


def _cheapest(steps: Iterable[Step]) -> Paths:
    paths: Paths = {}
    for place, path in sorted(steps, key=lambda step: (len(step[0][3]), step[1])):
        paths.setdefault(place, path)
    return dict(islice(paths.items(), _MOST_PATHS))


class SpokenWords:
    def __init__(self, grammar: Grammar, units: Mapping[str, Unit]) -> None:
        self._grammar, self._tree, self._units = grammar, grammar.compiled.tree, units
        self._children = cache(self._find_children)
        root = grammar.words.background if grammar.words else 0
        self._background = {self._tree.children.item(at) for at in self._arcs(root, FIRST_CHILD) if root}

    def _arcs(self, node: int, column: int) -> range:
        return range(*self._tree.nodes[node : node + 2, column])

    def _find_children(self, node: int) -> Mapping[int, set[tuple[int, int, float]]]:
        """By their state: each child, the home that it gives, and the cost. GARBAGE takes any word, known or not."""
        tree, found = self._tree, defaultdict(set)
        for at in self._arcs(node, FIRST_CHILD):
            child, home = tree.children.item(at), tree.child_homes.item(at)
            if child in self._background:
                found[_ANY_WORD].add((home, 0, 0.0))
            else:
                found[tree.nodes.item(child, STATE)].add((child, home, tree.child_costs.item(at)))
        return dict(found)

    def _after_state(self, paths: Paths, state: int) -> Paths:
        tree, steps = self._tree, list[Step]()
        for (node, dfa_state, home, skipped), (cost, phrases) in paths.items():
            for child, new_home, more in self._children(node).get(state, ()):
                steps.append(((child, dfa_state, home or new_home, skipped), (cost + more, phrases)))
        for (node, dfa_state, home, skipped), (cost, phrases) in list(steps):
            for at in self._arcs(node, FIRST_EXIT):
                root, _, effect = tree.phrases[phrase := tree.exits.item(at)].tolist()
                after = 0 if effect == RESTART else dfa_state
                for symbol in self._grammar.compiled.values[phrase]:
                    after = step(self._grammar.dfa, after, symbol)
                if after >= 0 and (more := tree.exit_costs.item(at)) < FORBIDDEN / 2:
                    place = home if root == HOME else root, after, 0, skipped
                    steps.append((place, (cost + more, (*phrases, phrase))))
        return _cheapest(steps)

    def _symbols(self, phrases: Sequence[int]) -> list[str]:
        """Those after the last correction, or none if they are denied."""
        compiled, effects = self._grammar.compiled, self._tree.phrases[list(phrases), EFFECT].tolist()
        start = max((at for at, effect in enumerate(effects) if effect == RESTART), default=0)
        symbols = [compiled.alphabet.symbols[at] for phrase in phrases[start:] for at in compiled.values[phrase]]
        return [] if DENY in effects[start:] else symbols

    def readings(self, spoken_words: Sequence[SpokenWord]) -> list[Reading]:
        """Those that the grammar and its constraints allow, but for any that skips all that another does and more."""
        paths: Paths = {(0, 0, 0, frozenset()): (0.0, ())}
        for number, spoken in enumerate(spoken_words):
            skipping = self._after_state(paths, _ANY_WORD).items()
            steps: list[Step] = [((*place[:3], place[3] | {number}), path) for place, path in skipping]
            for way in (way for way in spoken if not way.cost):
                reached = paths
                for state in (state for unit in way.units for state in self._units[unit].states):
                    reached = self._after_state(reached, state)
                steps += reached.items()
            if not (paths := _cheapest(steps)):
                return []
        can_end, accepting, found = self._tree.can_end, self._grammar.dfa.accepting, dict[frozenset[int], Reading]()
        for (node, dfa_state, _, skipped), (_, phrases) in paths.items():
            is_whole = node < len(can_end) and can_end[node] and accepting[dfa_state]
            if is_whole and not any(fewer <= skipped for fewer in found):
                found[skipped] = Reading(self._symbols(phrases), bool(skipped))
        return [reading for reading in found.values() if reading.symbols]
