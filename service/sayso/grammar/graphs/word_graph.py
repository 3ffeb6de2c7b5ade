"""The graph of words that every request-time grammar compiles to, for speech and for keys."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from math import log
from typing import Literal, NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Series, Tag

MAX_ARCS = 200_000
MAX_DEPTH = 150  # of groups and rule references together
GARBAGE = -1  # in place of a spoken word

_MAX_WORK = 2 * MAX_ARCS  # parts and empty arcs visited
_GARBAGE_COST = 3.0
_MAX_COST = 15.0  # of one choice, so that a tiny weight cannot put a word beyond the beam

# What the arcs give out: their own words, the literal tags that follow them, or those tags' characters.
Outputs = Literal["words", "tags", "characters"]


class Arc(NamedTuple):
    spoken: int  # what is said
    word: str  # as it is written, on the last of its spoken words
    symbols: tuple[str, ...]
    is_answer: bool  # and not a word around it
    cost: float  # minus the log of its probability
    target: int


class WordGraph(NamedTuple):
    """It has no empty arcs, the start is state 0, and every state leads to a final one."""

    arcs: list[list[Arc]]  # [state]
    finals: list[bool]  # [state]


def _too_large() -> BadOption:
    return BadOption(
        "The grammar is too large: with its repeats and references written out, it has too many words. "
        "Use fewer alternatives, or smaller repeats."
    )


class GraphBuilder:
    """`add` puts no arc into its source and none out of its target, so that alternatives can share both."""

    def __init__(
        self, rules: dict[str, Expansion], spoken_words_of: Callable[[str], Sequence[int]], outputs: Outputs
    ) -> None:
        self._rules, self._spoken_words_of, self._outputs = rules, spoken_words_of, outputs
        self._arcs: list[list[Arc]] = []
        self._empty: dict[int, list[tuple[float, int]]] = {}  # state -> (cost, target)
        self._shared: dict[tuple, int] = {}  # the state after a word, for series that begin alike
        self._entries: dict[tuple[str, int], int] = {}  # (rule, target) -> where it begins
        self._open: dict[str, int] = {}  # the targets of the rules that are being added
        self._work = self._depth = 0
        self.is_answer = True

    def state(self) -> int:
        self._spend()
        self._arcs.append([])
        return len(self._arcs) - 1

    def link(self, source: int, target: int, cost: float = 0.0) -> None:
        self._empty.setdefault(source, []).append((cost, target))

    def _spend(self, work: int = 1) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise _too_large()

    def add(self, part: Expansion, source: int, target: int, cost: float = 0.0) -> None:
        self._spend()
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise BadOption(f"The grammar's groups and references are nested more than {MAX_DEPTH} deep. Flatten it.")
        if isinstance(part, str | Tag):
            self._add_series([part], source, target, cost)
        elif isinstance(part, Series):
            self._add_series(part.items, source, target, cost)
        elif isinstance(part, Alternatives):
            weights = part.weights or [1.0] * len(part.items)
            total = sum(weights)
            for item, weight in zip(part.items, weights, strict=True):
                if weight:
                    self.add(item, source, target, cost + min(log(total) - log(weight), _MAX_COST))
        elif isinstance(part, Repeat):
            self._add_repeat(part, source, target, cost)
        elif isinstance(part, Reference):
            self.link(source, self._entry(part.rule, target), cost)
        else:
            self.link(source, loop := self.state(), cost)
            self._arcs[loop].append(Arc(GARBAGE, "", (), False, _GARBAGE_COST, loop))
            self.link(loop, target)
        self._depth -= 1

    def _add_series(self, items: Sequence[Expansion], source: int, target: int, cost: float) -> None:
        steps: list[Expansion | tuple[int, str, tuple[str, ...]]] = []
        for item in items:
            if isinstance(item, str):
                if spoken_words := self._spoken_words_of(item):
                    steps += [(spoken, "", ()) for spoken in spoken_words[:-1]]
                    steps.append(
                        (spoken_words[-1], item, (item,) if self._outputs == "words" and self.is_answer else ())
                    )
            elif not isinstance(item, Tag):
                steps.append(item)
            elif self._outputs != "words" and steps and isinstance(last := steps[-1], tuple):
                steps[-1] = last[0], last[1], (item.text,) if self._outputs == "tags" else tuple(item.text)
        self._spend(len(items) + len(steps))
        if not steps:
            self.link(source, target, cost)
        for number, step in enumerate(steps, 1):
            is_last = number == len(steps)
            if not isinstance(step, tuple):
                self.add(step, source, following := target if is_last else self.state(), cost)
            elif is_last or not (following := self._shared.get(key := (source, step, cost, self.is_answer), 0)):
                following = target if is_last else self._shared.setdefault(key, self.state())
                self._arcs[source].append(Arc(*step, self.is_answer, cost, following))
            source, cost = following, 0.0

    def _add_repeat(self, repeat: Repeat, source: int, target: int, cost: float) -> None:
        further = min(-log(max(repeat.probability, 1e-9)), _MAX_COST) if repeat.probability is not None else log(2)
        copies = max(repeat.least - 1, 0) if repeat.most is None else repeat.most
        for done in range(copies):
            if done >= repeat.least:
                self.link(source, target, cost)
                cost += further
            self.add(repeat.item, source, following := target if done + 1 == repeat.most else self.state(), cost)
            source, cost = following, 0.0
        if repeat.most is None:
            before, after = self.state(), self.state()
            self.link(source, before, cost + (0.0 if repeat.least else further))
            self.add(repeat.item, before, after)
            self.link(after, before, further)
            self.link(after, target)
        if not copies and not repeat.least:
            self.link(source, target, cost)

    def _entry(self, rule: str, target: int) -> int:
        """A rule that comes back to itself at its right end has the same target, and so becomes a loop."""
        if self._open.get(rule, target) != target:
            raise BadOption(
                f"The rule {excerpt(rule)} refers to itself before its end. "
                "Only recursion at the right end is supported: write it so, or as a repeat."
            )
        if (rule, target) not in self._entries:
            self._entries[rule, target], self._open[rule] = self.state(), target
            self.add(self._rules[rule], self._entries[rule, target], target)
            del self._open[rule]
        return self._entries[rule, target]

    def _closure(self, state: int) -> dict[int, float]:
        """The states that empty arcs lead to, each with its least cost."""
        costs: dict[int, float] = {}
        waiting = [(0.0, state)]
        while waiting:
            cost, state = heappop(waiting)
            if state not in costs:
                costs[state] = cost
                for more, target in self._empty.get(state, ()):
                    self._spend()
                    heappush(waiting, (cost + more, target))
        return costs

    def _leading_to(self, final: int) -> set[int]:
        sources: list[list[int]] = [[] for _ in self._arcs]
        for state, arcs in enumerate(self._arcs):
            for step in (*arcs, *self._empty.get(state, ())):
                sources[step[-1]].append(state)
        found, waiting = {final}, [final]
        for state in waiting:
            for source in sources[state]:
                if source not in found:
                    found.add(source)
                    waiting.append(source)
        return found

    def finish(self, final: int) -> WordGraph:
        """The graph from state 0 to `final`."""
        alive = self._leading_to(final)
        closures: dict[tuple, int] = {}  # states with the same closure become one
        ordered: list[tuple] = []
        numbers: dict[int, int] = {}

        def number(state: int) -> int:
            if state not in numbers:
                costs = self._closure(state) if state in self._empty else {state: 0.0}
                key = final in costs, tuple([(other, cost) for other, cost in costs.items() if self._arcs[other]])
                if key not in closures:
                    closures[key] = len(ordered)
                    ordered.append(key)
                numbers[state] = closures[key]
            return numbers[state]

        number(0)
        graph, count = WordGraph([], []), 0
        for is_final, members in ordered:  # which grows as it goes
            arcs = [
                Arc(spoken, word, symbols, is_answer, cost + more, number(target))
                for member, more in members
                for spoken, word, symbols, is_answer, cost, target in self._arcs[member]
                if target in alive
            ]
            if (count := count + len(arcs)) > MAX_ARCS:
                raise _too_large()
            graph.arcs.append(arcs)
            graph.finals.append(is_final)
        if not any(arc.symbols for arcs in graph.arcs for arc in arcs):
            raise BadOption("The grammar accepts nothing: no path through it has a word. Look for VOID or empty rules.")
        return graph
