"""Reads written words through a grammar, as the search would if it heard every sound perfectly.

Words are compared by their sounds, so "29th" is "twenty-ninth", "p m" is "p.m.", and pinyin is its characters.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sayso.grammar.compiler import Grammar
from sayso.grammar.graphs.tree import DENY, EFFECT, FIRST_CHILD, FIRST_EXIT, FORBIDDEN, HOME, RESTART, STATE
from sayso.grammar.pronunciation.pronouncer import SpokenWord
from sayso.grammar.topology import Unit

_MOST_PATHS = 2000
_MOST_WORDINGS = 8
_ANY_WORD = -1  # in place of a state


class Place(NamedTuple):
    node: int
    home: int
    symbols: tuple[int, ...]  # since the last correction
    is_denied: bool
    skipped: frozenset[int]


Path = tuple[float, tuple[int, ...]]  # the least cost of reaching a place, and the phrases on the way
Paths = dict[Place, Path]
Step = tuple[Place, Path]


class Wording(NamedTuple):
    """One way in which a grammar takes all the words, whatever its constraints."""

    symbols: tuple[int, ...]  # none if the answer is denied
    phrases: tuple[int, ...]
    skipped: frozenset[int]  # the words that GARBAGE took


def likeliest(grammar: Grammar, wordings: list[Wording]) -> list[Wording]:
    """Those whose meaning is worth working out. To a bundle's digits, "904" is never "nine hundred four", or 9004."""
    return wordings[: _MOST_WORDINGS if grammar.words else 1]


def _cheapest(steps: Iterable[Step]) -> Paths:
    paths: Paths = {}
    for place, path in sorted(steps, key=lambda step: (len(step[0].skipped), step[1])):
        paths.setdefault(place, path)
    return dict(islice(paths.items(), _MOST_PATHS))


class WordReader:
    def __init__(self, grammar: Grammar, units: Mapping[str, Unit]) -> None:
        self.grammar, self._tree, self._units = grammar, grammar.compiled.tree, units
        self._found: dict[tuple[int, int], set[tuple[int, int, float]]] = defaultdict(set)
        self._indexed: set[int] = set()  # the nodes whose children are in `_found`
        root = grammar.words.background if grammar.words else 0
        self._background = {self._tree.children.item(at) for at in self._arcs(root, FIRST_CHILD) if root}

    def _arcs(self, node: int, column: int) -> range:
        return range(self._tree.nodes.item(node, column), self._tree.nodes.item(node + 1, column))

    def _children(self, node: int, state: int) -> Iterable[tuple[int, int, float]]:
        """Each with the home that it gives, and the cost. GARBAGE takes any word, known or not."""
        if node not in self._indexed:
            self._indexed.add(node)
            tree = self._tree
            for at in self._arcs(node, FIRST_CHILD):
                child, home = tree.children.item(at), tree.child_homes.item(at)
                if child in self._background:
                    self._found[node, _ANY_WORD].add((home, 0, 0.0))
                else:
                    self._found[node, tree.nodes.item(child, STATE)].add((child, home, tree.child_costs.item(at)))
        return self._found.get((node, state), ())

    def _after_state(self, paths: Paths, state: int) -> Paths:
        tree, steps = self._tree, list[Step]()
        for place, (cost, phrases) in paths.items():
            for child, home, more in self._children(place.node, state):
                steps.append((Place(child, place.home or home, *place[2:]), (cost + more, phrases)))
        for (node, home, symbols, is_denied, skipped), (cost, phrases) in list(steps):
            for at in self._arcs(node, FIRST_EXIT):
                if (more := tree.exit_costs.item(at)) < FORBIDDEN / 2:
                    root, effect = (
                        tree.phrases.item(phrase := tree.exits.item(at), 0),
                        tree.phrases.item(phrase, EFFECT),
                    )
                    said = () if effect == RESTART else (*symbols, *self.grammar.compiled.values[phrase])
                    denies = effect == DENY or (is_denied and effect != RESTART)
                    place = Place(home if root == HOME else root, 0, said, denies, skipped)
                    steps.append((place, (cost + more, (*phrases, phrase))))
        return _cheapest(steps)

    def _after_word(self, paths: Paths, spoken: SpokenWord, number: int) -> Paths:
        skipping = self._after_state(paths, _ANY_WORD).items()
        steps: list[Step] = [(place._replace(skipped=place.skipped | {number}), path) for place, path in skipping]
        for way in (way for way in spoken if not way.cost):
            reached = paths
            for state in (state for unit in way.units for state in self._units[unit].states):
                if not (reached := self._after_state(reached, state)):
                    break
            steps += reached.items()
        return _cheapest(steps)

    def _wordings(self, paths: Paths) -> list[Wording]:
        """Cheapest first, and none that skips all that another does and more."""
        can_end = self._tree.can_end
        ends = [(place, path) for place, path in paths.items() if place.node < len(can_end) and can_end[place.node]]
        skips = {place.skipped for place, _ in ends}
        return [
            Wording(() if place.is_denied else place.symbols, phrases, place.skipped)
            for place, (_, phrases) in ends
            if not any(fewer < place.skipped for fewer in skips)
        ]

    def follow(self, words: Iterable[Sequence[SpokenWord]]) -> Iterator[list[Wording]]:
        """Takes each written word's spoken ones. Gives the wordings that end with each, until one cannot follow."""
        paths: Paths = {Place(0, 0, (), False, frozenset()): (0.0, ())}
        for number, word in enumerate(words):
            for spoken in word:
                paths = self._after_word(paths, spoken, number)
            if not paths:
                return
            yield self._wordings(paths)

    def read(self, words: Sequence[Sequence[SpokenWord]]) -> list[Wording]:
        found = list(self.follow(words))
        return found[-1] if found and len(found) == len(words) else []
