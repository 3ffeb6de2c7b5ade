"""Small deterministic automata as dense tables: those for lengths and Luhn's check, and the operations on them."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sayso.errors import BadOption
from sayso.grammar.builtin_forms.luhn import DOUBLED

MAX_TABLE_STATES = 10_000  # of a pattern, alone or combined with a length and a checksum, before states are merged
_MERGE_EFFORT = 500_000  # states times rounds; past it the table is left as it is, correct but not minimal

State = TypeVar("State", bound=Hashable)


class Table(NamedTuple):
    """The start is state 0."""

    targets: NDArray[np.int32]  # [state, symbol]; -1 refuses the symbol
    accepting: NDArray[np.bool_]  # [state]


def explore(
    start: State, successors: Callable[[State], Sequence[State | None]], accepts: Callable[[State], bool]
) -> Table:
    """The table of all states that `start` leads to. `successors` gives a state, or None, for each symbol."""
    numbers: dict[State | None, int] = {None: -1, start: 0}
    states = [start]
    targets = []
    for state in states:
        for successor in successors(state):
            number = numbers.get(successor)
            if number is None and successor is not None:
                number = numbers[successor] = len(states)
                states.append(successor)
            targets.append(number)
        if len(states) > MAX_TABLE_STATES:
            raise BadOption(
                f"pattern is too complex: with any length and checksum it needs more than {MAX_TABLE_STATES:,} "
                "states. Use fewer or narrower ranges of counts, or give choices."
            )
    return Table(np.array(targets, np.int32).reshape(len(states), -1), np.array([accepts(s) for s in states]))


def length_table(lengths: Sequence[int], or_longer: bool, symbol_count: int) -> Table:
    """State n has heard n symbols. `lengths` ascend from 1 or more. The table is trimmed and minimal as it stands."""
    last = lengths[-1]
    following = np.array([*range(1, last + 1), last if or_longer else -1], np.int32)
    return Table(np.repeat(following[:, None], symbol_count, axis=1), np.isin(np.arange(last + 1), lengths))


def luhn_table(digits: Sequence[int]) -> Table:
    """Luhn doubles every second digit from the end, which is not known yet; so a state holds the sum both ways."""

    def successors(sums: tuple[int, int]) -> list[tuple[int, int]]:
        last_plain, last_doubled = sums
        return [((last_doubled + digit) % 10, (last_plain + DOUBLED[digit]) % 10) for digit in digits]

    return explore((0, 0), successors, lambda sums: sums[0] == 0)


def intersect(first: Table, second: Table) -> Table:
    """What both accept. A pair of states is packed into one integer, which the garbage collector need not track."""
    width, count = first.targets.shape[1], len(second.accepting)
    first_targets, second_targets = first.targets.ravel().tolist(), second.targets.ravel().tolist()

    def successors(pair: int) -> list[int | None]:
        left, right = pair // count * width, pair % count * width
        both = zip(first_targets[left : left + width], second_targets[right : right + width], strict=True)
        return [one * count + other if one >= 0 and other >= 0 else None for one, other in both]

    return explore(0, successors, lambda pair: bool(first.accepting[pair // count] and second.accepting[pair % count]))


def trim(table: Table) -> Table | None:
    """Without the states from which nothing is accepted; None if the start is one of them."""
    width = table.targets.shape[1]
    order = np.argsort(table.targets, axis=None)
    bounds = np.searchsorted(table.targets.ravel()[order], np.arange(len(table.accepting) + 1)).tolist()
    sources = (order // width).tolist()
    alive = table.accepting.tolist()
    reached = np.flatnonzero(table.accepting).tolist()
    for state in reached:
        for source in sources[bounds[state] : bounds[state + 1]]:
            if not alive[source]:
                alive[source] = True
                reached.append(source)
    if not alive[0]:
        return None
    return _renumber(table, np.where(alive, np.cumsum(alive) - 1, -1), np.flatnonzero(alive))


def minimise(table: Table) -> Table:
    """Moore's algorithm, on a trimmed table: split classes of states until all in a class behave alike."""
    classes = table.accepting.astype(np.int32)
    count = 0
    for _ in range(_MERGE_EFFORT // len(classes)):
        rows = np.column_stack([classes, np.append(classes, np.int32(-1))[table.targets]])
        signatures = rows.view(f"V{rows[0].nbytes}").ravel().tolist()
        numbers: dict[bytes, int] = {}
        classes = np.array([numbers.setdefault(signature, len(numbers)) for signature in signatures], np.int32)
        if len(numbers) in (count, len(classes)):
            return _renumber(table, classes, np.unique(classes, return_index=True)[1])
        count = len(numbers)
    return table


def separate_start(table: Table) -> Table:
    """With no arc into state 0, so that being there means that nothing has been heard."""
    if not (table.targets == 0).any():
        return table
    states = np.arange(len(table.accepting))
    return _renumber(table, states + 1, np.append(0, states))


def _renumber(table: Table, numbers: NDArray[np.integer], kept: NDArray[np.integer]) -> Table:
    """`numbers[old]` is an old state's new number, or -1; `kept[new]` is the old state that a new one copies."""
    return Table(np.append(numbers, -1).astype(np.int32)[table.targets[kept]], table.accepting[kept])
