"""A vocabulary as trees of states, one for each context. The root of each is silence.

A tree holds no constraint, so it is built once for a model. The search walks it together with a ConstraintDfa.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from sayso.errors import BadBundle
from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.vocabulary import START, Phrase

MAX_STATES = 500_000  # over all phrases, contexts and pronunciations
MAX_CONTEXTS = 2000
_MAX_WAYS = 64  # pronunciations of one phrase

Lexicon = Mapping[str, Sequence[Sequence[str]]]  # word -> pronunciations, in units

# Columns of Tree.nodes and Tree.phrases. A row's range ends where the next row's begins.
STATE, FIRST_CHILD, FIRST_EXIT, OPENINGS, LOWEST, HIGHEST = range(6)  # the last two are symbols among the openings
NEXT_ROOT, FIRST_SYMBOL = range(2)


class Tree(NamedTuple):
    """Nodes below len(can_end) are the roots, and node 0 is where an entry begins. Every node loops on itself."""

    nodes: np.ndarray  # int32 [node + 1, column]
    children: np.ndarray  # int32 nodes
    exits: np.ndarray  # int32 phrases that can end at a node
    child_costs: np.ndarray  # of moving to each; a phrase's cost is paid as early as it can be, for the beam's sake
    exit_costs: np.ndarray  # what is left to pay
    openings: np.ndarray  # uint8 [set, byte]: bit 0 is set for a phrase with no symbols, bit s + 1 for first symbol s
    phrases: np.ndarray  # int32 [phrase + 1, column]
    phrase_costs: np.ndarray
    symbols: np.ndarray  # int32
    can_end: np.ndarray  # bool [root]


@dataclass(slots=True)
class _Branch:
    cost: float  # of the cheapest phrase below it
    openings: int = 0  # a bit set
    exits: list[int] = field(default_factory=list)
    children: dict[str, "_Branch"] = field(default_factory=dict)
    first_node: int = 0


def _pronunciations(phrase: Phrase, lexicon: Lexicon) -> Iterator[list[str]]:
    """The caller may pause between the words of a phrase."""
    parts: list[Sequence[Sequence[str]]] = []
    for word in phrase.entries:
        parts += [[(), (SILENCE,)], lexicon[word]]
    for way in islice(product(*parts[1:]), _MAX_WAYS):
        yield [unit for part in way for unit in part]


def _offsets(lists: Sequence[Sequence[int]]) -> np.ndarray:
    return np.cumsum([0, *map(len, lists)])


def _flat(lists: Sequence[Sequence[int]]) -> np.ndarray:
    return np.array([item for items in lists for item in items], np.int32)


def build_tree(
    phrases: Sequence[Phrase],
    values: Sequence[Sequence[int]],
    endings: Sequence[str],
    lexicon: Lexicon,
    units: Mapping[str, Unit],
) -> Tree:
    """`values` holds each phrase's symbols, as indices into the alphabet."""
    contexts = {name: index for index, name in enumerate(dict.fromkeys([START, *(p.then for p in phrases)]))}
    if len(contexts) > MAX_CONTEXTS:
        raise BadBundle(f"A grammar has more than {MAX_CONTEXTS} contexts. Export a smaller one.")
    roots = [_Branch(cost=0.0, first_node=index) for index in range(len(contexts))]
    branches = [(root, units[SILENCE]) for root in roots]
    size, lengths = 0, {name: len(unit.states) for name, unit in units.items()}
    for index, (phrase, value) in enumerate(zip(phrases, values, strict=True)):
        cost, first_symbol = phrase.cost, 2 << value[0] if value else 1
        for way, context in product(_pronunciations(phrase, lexicon), contexts.keys() & phrase.after):
            size += sum(map(lengths.__getitem__, way))
            if size > MAX_STATES:
                raise BadBundle(f"A grammar's phrases have more than {MAX_STATES} states. Export a smaller one.")
            branch = roots[contexts[context]]
            for name in way:
                if name not in branch.children:
                    branch.children[name] = _Branch(cost)
                branch = branch.children[name]
                if cost < branch.cost:
                    branch.cost = cost
                branch.openings |= first_symbol
            branch.exits.append(index)

    count = len(roots)
    for branch, _ in branches:  # grows as it goes, so numbering is breadth first
        for name, child in branch.children.items():
            child.first_node, count = count, count + lengths[name]
            branches.append((child, units[name]))

    sets: dict[int, int] = {}
    states, opening, children, exits = [], [], [], []
    child_costs: list[float] = []
    exit_costs: list[float] = []
    for branch, unit in branches:
        bits = branch.openings
        for position, state in enumerate(unit.states, start=1):
            inner = [branch.first_node + position] * (position < len(unit.states))
            following, ending = (branch.children.values(), branch.exits) if position >= unit.required else ((), [])
            leaving = unit.short_cost * (len(unit.states) - position) - branch.cost
            states.append(state)
            opening.append((sets.setdefault(bits, len(sets)), (bits & -bits).bit_length() - 2, bits.bit_length() - 2))
            children.append(inner + [child.first_node for child in following])
            child_costs += [0.0] * len(inner) + [leaving + child.cost for child in following]
            exits.append(ending)
            exit_costs += [leaving + phrases[index].cost for index in ending]
    width = (max(max(value, default=0) for value in values) + 1) // 8 + 1
    nodes = np.column_stack([[*states, 0], _offsets(children), _offsets(exits), [*opening, (0, 0, 0)]])
    return Tree(
        nodes=nodes.astype(np.int32),
        children=_flat(children),
        exits=_flat(exits),
        child_costs=np.array(child_costs),
        exit_costs=np.array(exit_costs),
        openings=np.array([list(bits.to_bytes(width, "little")) for bits in sets], np.uint8),
        phrases=np.column_stack([[*(contexts[p.then] for p in phrases), 0], _offsets(values)]).astype(np.int32),
        phrase_costs=np.array([phrase.cost for phrase in phrases]),
        symbols=_flat(values),
        can_end=np.array([name in endings for name in contexts]),
    )
