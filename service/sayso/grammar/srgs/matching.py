"""Parses words against a grammar's rules, in any case. Of two parses, the earlier alternative comes first."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, RuleSet, Series, Tag, is_packaged
from sayso.grammar.srgs.packing import PackedItems

MAX_STEPS = 200_000  # of one parse

_MOST_UNPACKED = 1000  # alternatives
_BYTES_PER_PART = 200  # of Python objects, roughly


class TooMuchWork(Exception):
    pass


class Use(NamedTuple):
    """One use of a rule."""

    reference: Reference
    trail: "Trail"


Trail = Any  # None, a token, a Tag, a Use, or a list of two trails; so joining two costs nothing
Ends = list[tuple[int, Trail]]  # where a part can end, and its parse to there; preferred first


def steps_of(trail: Trail) -> Iterator[str | Tag | Use]:
    waiting = [trail]
    while waiting:
        if isinstance(step := waiting.pop(), list):
            waiting += reversed(step)
        elif step is not None:
            yield step


def _clues(part: Expansion) -> list[list[str]]:
    """Each clue is some runs of words, of which any match of the part holds one."""
    if isinstance(part, str):
        return [[part.casefold()]]
    if isinstance(part, Series):
        clues: list[list[str]] = []
        for kind, items in groupby(part.items, type):
            if kind is str:
                clues.append([" ".join(items).casefold()])  # type: ignore[arg-type]
            elif kind is not Tag:
                clues += [clue for item in items for clue in _clues(item)]
        return clues
    if isinstance(part, Alternatives):
        inner = [_clues(item) for item in part.items]
        return [[run for clues in inner for run in clues[-1]]] if all(inner) else []
    return _clues(part.item) if isinstance(part, Repeat) and part.least else []


class _Index:
    """Finds the few of many alternatives that some words may match, by the rarest clue of each."""

    def __init__(self, part: Alternatives) -> None:
        clues = {n: _clues(item) for n, item in enumerate(part.items) if not part.weights or part.weights[n]}
        counts = Counter(run for listed in clues.values() for clue in listed for run in clue)
        numbers: dict[str, list[int]] = {}
        for number, listed in clues.items():
            for run in min(listed, key=lambda clue: sum(map(counts.__getitem__, clue)), default=[""]):
                numbers.setdefault(run, []).append(number)
        self.numbers = {run: tuple(listed) for run, listed in numbers.items()}
        self.lengths = {len(run.split()) for run in numbers}


class Matcher:
    """Safe to share between threads. It packs the long lists of the set's own rules, in place."""

    def __init__(self, rule_set: RuleSet) -> None:
        self.rules, self.root = rule_set.rules, rule_set.root
        self.indices: dict[Alternatives, _Index] = {}  # for all but those inside a packed list
        self.nbytes = 0
        waiting = [(self.root, False), *((body, not is_packaged(name)) for name, body in self.rules.items())]
        for part, is_own in waiting:  # which grows as it goes
            self.nbytes += _BYTES_PER_PART + (len(part.text) if isinstance(part, Tag) else 0)
            if isinstance(part, Alternatives):
                self.indices[part] = _Index(part)
                self.nbytes += _BYTES_PER_PART * len(part.items)
                if is_own and len(part.items) > _MOST_UNPACKED:
                    part.items = PackedItems(part.items)
                    self.nbytes += part.items.nbytes
                    continue
            inner = [part.item] if isinstance(part, Repeat) else getattr(part, "items", ())
            waiting += [(item, is_own) for item in inner]


class Parser:
    """For one entry. It keeps `width` parses of each stretch of words, and only the uses of rules that `allows`.

    A search does not give the words that GARBAGE took, so GARBAGE takes none here unless `skips_words`.
    """

    def __init__(
        self,
        matcher: Matcher,
        words: Sequence[str],
        width: int = 1,
        allows: Callable[[Use], bool] | None = None,
        skips_words: bool = False,
    ) -> None:
        self._matcher, self._words = matcher, tuple([word.casefold() for word in words])
        self._width, self._allows, self._skips_words = width, allows, skips_words
        self._known: dict[tuple[str, int], Ends] = {}
        self._candidates: dict[Alternatives, list[Expansion]] = {}
        self._runs: dict[int, set[str]] = {}  # of the words, by their length
        self._steps = 0

    def parses(self, part: Expansion | None = None) -> list[Trail]:
        """Of all the words, by the root or by a part. Raises TooMuchWork or RecursionError."""
        return [trail for end, trail in self._ends(part or self._matcher.root, 0) if end == len(self._words)]

    def _ends(self, part: Expansion, start: int) -> Ends:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise TooMuchWork
        if isinstance(part, str):
            return [(start + 1, part)] if start < len(self._words) and part.casefold() == self._words[start] else []
        if isinstance(part, Tag):
            return [(start, part)]
        if isinstance(part, Series):
            found: Ends = [(start, None)]
            for item in part.items:
                if not (found := self._then(found, item)):
                    break
            return found
        if isinstance(part, Reference):
            return self._reference(part, start)
        if isinstance(part, Alternatives):
            if part not in self._candidates:
                self._candidates[part] = self._find_candidates(part)
            return self._best([end for item in self._candidates[part] for end in self._ends(item, start)])
        if isinstance(part, Repeat):
            return self._repeat(part, start)
        return [(end, None) for end in range(start, (len(self._words) if self._skips_words else start) + 1)]

    def _find_candidates(self, part: Alternatives) -> list[Expansion]:
        index, words = self._matcher.indices.get(part) or _Index(part), self._words
        for length in index.lengths - self._runs.keys():
            self._runs[length] = {" ".join(words[start : start + length]) for start in range(len(words) - length + 1)}
        runs = (run for length in index.lengths for run in self._runs[length])
        numbers = sorted({number for run in runs for number in index.numbers.get(run, ())})
        self._steps += len(numbers)
        return [part.items[number] for number in numbers]

    def _best(self, ends: Ends) -> Ends:
        if len(ends) <= self._width:
            return ends
        self._steps += len(ends)
        counts: dict[int, int] = {}
        kept = []
        for end in ends:
            counts[end[0]] = count = counts.get(end[0], 0) + 1
            if count <= self._width:
                kept.append(end)
        return kept

    def _reference(self, part: Reference, start: int) -> Ends:
        if (key := (part.rule, start)) not in self._known:
            self._known[key] = []  # for a rule that comes back to itself with no word between
            self._known[key] = self._ends(self._matcher.rules[part.rule], start)
        uses = [(end, Use(part, trail)) for end, trail in self._known[key]]
        return [(end, use) for end, use in uses if self._allows(use)] if self._allows else uses

    def _then(self, before: Ends, part: Expansion, must_move: bool = False) -> Ends:
        return self._best(
            [
                (end, [first, second])
                for middle, first in before
                for end, second in self._ends(part, middle)
                if end > middle or not must_move
            ]
        )

    def _repeat(self, repeat: Repeat, start: int) -> Ends:
        """As many times as possible is preferred."""
        rounds: list[Ends] = [[(start, None)]]
        while rounds[-1] and (repeat.most is None or len(rounds) <= repeat.most):
            rounds.append(self._then(rounds[-1], repeat.item, must_move=len(rounds) > max(repeat.least, 1)))
        return self._best([end for ends in reversed(rounds[repeat.least :]) for end in ends])
