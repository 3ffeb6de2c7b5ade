"""Parses recognised words against a grammar's rules. Of two parses, it takes the earlier alternative."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, RuleSet, Series, Tag
from sayso.grammar.srgs.evaluation import Budget


class Use(NamedTuple):
    """One use of a rule, over words[start:end]."""

    reference: Reference
    start: int
    end: int
    trail: "Trail"


Trail = Any  # None, a token, a Tag, a Use, or a list of two trails; so joining two costs nothing
Ends = dict[int, Trail]  # where a part can end, preferred first, and its first parse to there


def steps_of(trail: Trail) -> Iterator[str | Tag | Use]:
    waiting = [trail]
    while waiting:
        if isinstance(step := waiting.pop(), list):
            waiting += reversed(step)
        elif step is not None:
            yield step


class Matcher:
    """Safe to share between threads."""

    def __init__(self, rule_set: RuleSet) -> None:
        self.rules, self._root = rule_set.rules, rule_set.root
        self._indices: dict[Alternatives, dict[str | None, list[int]]] = {}

    def parse(self, words: Sequence[str], budget: Budget) -> Ends:
        """Its entry for `len(words)`, if there is one, is the parse of them all."""
        return _Parse(self, words, budget).ends(self._root, 0)

    def candidates(self, part: Alternatives, word: str | None) -> list[Expansion]:
        """The alternatives that do not begin with some other word."""
        if part not in self._indices:
            index: dict[str | None, list[int]] = {}
            for number, item in enumerate(part.items):
                first = item.items[0] if isinstance(item, Series) and item.items else item
                if not part.weights or part.weights[number]:
                    index.setdefault(first if isinstance(first, str) else None, []).append(number)
            self._indices[part] = index
        index = self._indices[part]
        return [part.items[number] for number in sorted({*index.get(word, ()), *index.get(None, ())})]


class _Parse:
    def __init__(self, matcher: Matcher, words: Sequence[str], budget: Budget) -> None:
        self._matcher, self._words, self._budget = matcher, words, budget
        self._known: dict[tuple[str, int], Ends] = {}

    def ends(self, part: Expansion, start: int) -> Ends:
        self._budget.spend()
        word = self._words[start] if start < len(self._words) else None
        if isinstance(part, str):
            return {start + 1: part} if part == word else {}
        if isinstance(part, Tag):
            return {start: part}
        if isinstance(part, Reference):
            if (key := (part.rule, start)) not in self._known:
                self._known[key] = {}  # for a rule that comes back to itself with no word between
                self._known[key] = self.ends(self._matcher.rules[part.rule], start)
            self._budget.spend(len(self._known[key]))
            return {end: Use(part, start, end, trail) for end, trail in self._known[key].items()}
        found: Ends = {}
        if isinstance(part, Alternatives):
            for item in self._matcher.candidates(part, word):
                for end, trail in self.ends(item, start).items():
                    found.setdefault(end, trail)
            return found
        if isinstance(part, Series):
            found = {start: None}
            for item in part.items:
                if not (found := self._then(found, item)):
                    break
            return found
        if isinstance(part, Repeat):
            return self._repeat(part, start)
        return dict.fromkeys(range(start, len(self._words) + 1))  # GARBAGE

    def _then(self, before: Ends, part: Expansion, must_move: bool = False) -> Ends:
        found: Ends = {}
        for middle, first in before.items():
            following = self.ends(part, middle)
            self._budget.spend(len(following))
            for end, second in following.items():
                if end not in found and (end > middle or not must_move):
                    found[end] = [first, second]
        return found

    def _repeat(self, repeat: Repeat, start: int) -> Ends:
        """As many times as possible is preferred."""
        rounds: list[Ends] = [{start: None}]
        while rounds[-1] and (repeat.most is None or len(rounds) <= repeat.most):
            rounds.append(self._then(rounds[-1], repeat.item, must_move=len(rounds) > max(repeat.least, 1)))
        found: Ends = {}
        for ends in reversed(rounds[repeat.least :]):
            found |= {end: trail for end, trail in ends.items() if end not in found}
        return found
