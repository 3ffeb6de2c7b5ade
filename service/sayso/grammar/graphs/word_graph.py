"""The graph of words that every request-time grammar compiles to, for speech and for keys."""

from collections.abc import Callable, Collection, Hashable, Sequence
from heapq import heappop, heappush
from math import log
from typing import Literal, NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Series, Tag, walk
from sayso.grammar.pronunciation.pronouncer import Piece, Pronouncer, SpokenWord

MAX_ARCS = 300_000
MAX_DEPTH = 150  # of groups and rule references together
GARBAGE = -1  # in place of a spoken word

_SPARE_WORK, _WORK_PER_PART = 400_000, 4  # parts and empty arcs that may be visited, by the size as written
_MAX_TOKEN_LENGTH, _MAX_LETTERS = 64, 600_000
_MAX_COST = 15.0  # of one choice, so that a tiny weight cannot put a word beyond the beam

# What the arcs give out: their own words, the literal tags that follow them, or those tags' characters.
Outputs = Literal["words", "tags", "characters"]

Readings = tuple[tuple[int, ...], ...]  # of one piece of a token, each as the numbers of its spoken words
PiecesOf = Callable[[str], Sequence[Readings]]
Step = tuple[Readings, str, tuple[str, ...]]  # with the word and the symbols that its last arcs give out


class Arc(NamedTuple):
    spoken: int  # what is said
    word: str  # as it is written, on the last of its spoken words
    symbols: tuple[str, ...]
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

    def __init__(self, rules: dict[str, Expansion], pieces_of: PiecesOf, outputs: Outputs) -> None:
        self._rules, self._pieces_of, self._outputs = rules, pieces_of, outputs
        self._arcs: list[list[Arc]] = []
        self._empty: dict[int, list[tuple[float, int]]] = {}  # state -> (cost, target)
        self._shared: dict[tuple, int] = {}  # the state after a step, for series that begin alike
        self._entries: dict[tuple[str, int], int] = {}  # (rule, target) -> where it begins
        self._open: dict[str, int] = {}  # the targets of the rules that are being added
        self._depth = 0
        self._work_left = _SPARE_WORK + _WORK_PER_PART * sum(1 for _ in walk(*rules.values()))

    def state(self) -> int:
        self._spend()
        self._arcs.append([])
        return len(self._arcs) - 1

    def link(self, source: int, target: int, cost: float = 0.0) -> None:
        self._empty.setdefault(source, []).append((cost, target))

    def _spend(self, work: int = 1) -> None:
        self._work_left -= work
        if self._work_left < 0:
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
            self._arcs[loop].append(Arc(GARBAGE, "", (), 0.0, loop))
            self.link(loop, target)
        self._depth -= 1

    def _add_series(self, items: Sequence[Expansion], source: int, target: int, cost: float) -> None:
        steps: list[Expansion | Step] = []
        for item in items:
            if isinstance(item, str):
                if pieces := self._pieces_of(item):
                    steps += [(piece, "", ()) for piece in pieces[:-1]]
                    steps.append((pieces[-1], item, (item,) if self._outputs == "words" else ()))
            elif not isinstance(item, Tag):
                steps.append(item)
            elif self._outputs != "words" and steps and isinstance(last := steps[-1], tuple):
                steps[-1] = last[0], last[1], (item.text,) if self._outputs == "tags" else tuple(item.text)
        self._spend(len(items) + len(steps))
        if not steps:
            self.link(source, target, cost)
        for number, step in enumerate(steps, 1):
            if number == len(steps):
                self._add_step(step, source, target, cost)
            else:
                source, cost = self._after(step, source, cost), 0.0

    def _after(self, step: Expansion | Step, source: int, cost: float) -> int:
        """The state that it leads to, which all that begin with it share."""
        if (state := self._shared.get(key := (source, _shape(step), cost))) is None:
            self._shared[key] = state = self.state()
            self._add_step(step, source, state, cost)
        return state

    def _add_step(self, step: Expansion | Step, source: int, target: int, cost: float) -> None:
        if not isinstance(step, tuple):
            self.add(step, source, target, cost)
            return
        readings, word, symbols = step
        for reading in readings:
            state, unpaid = source, cost
            for spoken in reading[:-1]:
                state, unpaid = self._after((((spoken,),), "", ()), state, unpaid), 0.0
            if reading:
                self._arcs[state].append(Arc(reading[-1], word, symbols, unpaid, target))
            else:
                self.link(source, target, cost)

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
        graph = WordGraph([], [])
        for is_final, members in ordered:  # which grows as it goes
            arcs = [
                Arc(spoken, word, symbols, cost + more, number(target))
                for member, more in members
                for spoken, word, symbols, cost, target in self._arcs[member]
                if target in alive
            ]
            self._spend(len(arcs))
            graph.arcs.append(arcs)
            graph.finals.append(is_final)
        is_placeholder = not (any(self._arcs) or graph.finals[0])  # as applications write a lone VOID
        if not (is_placeholder or any(arc.symbols for arcs in graph.arcs for arc in arcs)):
            raise BadOption("The grammar accepts nothing: no path through it has a word. Look for VOID or empty rules.")
        if sum(map(len, (graph := _merged(graph)).arcs)) > MAX_ARCS:
            raise _too_large()
        return graph


def _shape(part: Expansion | Step) -> Hashable:
    """Equal for parts that are said alike, where that is quickly seen."""
    if isinstance(part, Repeat):
        return _shape(part.item), part.least, part.most, part.probability
    return ("$", part.rule) if isinstance(part, Reference) else part


def _merged(graph: WordGraph) -> WordGraph:
    """States with the same arcs become one, from the last back, so that a long list's entries share their ends."""
    same, first = list(range(len(graph.arcs))), dict[tuple, int]()
    for state in range(len(same) - 1, 0, -1):
        key = graph.finals[state], *[(arc[:-1], same[arc.target]) for arc in graph.arcs[state]]
        same[state] = first.setdefault(key, state)
    kept = [state for state, other in enumerate(same) if state == other]
    numbers = {state: number for number, state in enumerate(kept)}
    arcs = [[Arc(*arc[:-1], numbers[same[arc.target]]) for arc in graph.arcs[state]] for state in kept]
    return WordGraph(arcs, [graph.finals[state] for state in kept])


def word_graph(rules: dict[str, Expansion], body: Expansion, pieces_of: PiecesOf, outputs: Outputs) -> WordGraph:
    builder = GraphBuilder(rules, pieces_of, outputs)
    builder.add(body, builder.state(), final := builder.state())
    return builder.finish(final)


def spoken_graph(
    rules: dict[str, Expansion], body: Expansion, pronouncer: Pronouncer, outputs: Outputs
) -> tuple[WordGraph, list[SpokenWord]]:
    """With the spoken words that its arcs number."""
    tokens = dict.fromkeys(part for part in walk(body, *rules.values()) if isinstance(part, str))
    _check_letters(tokens)
    pronouncer.prepare(tokens)
    numbers: dict[SpokenWord, int] = {}

    def numbered(piece: Piece) -> Readings:
        return tuple(tuple(numbers.setdefault(spoken, len(numbers)) for spoken in reading) for reading in piece)

    spelled = {token: [numbered(piece) for piece in pronouncer.pieces(token)] for token in tokens}
    return word_graph(rules, body, spelled.__getitem__, outputs), list(numbers)


def _check_letters(tokens: Collection[str]) -> None:
    """Before any is pronounced, which takes time."""
    if len(longest := max(tokens, key=len, default="")) > _MAX_TOKEN_LENGTH:
        raise BadOption(f"{excerpt(longest)} is longer than {_MAX_TOKEN_LENGTH} characters. Put spaces between words.")
    if sum(map(len, tokens)) > _MAX_LETTERS:
        raise BadOption(f"The grammar is too large: its distinct words have over {_MAX_LETTERS:,} letters. Give fewer.")
