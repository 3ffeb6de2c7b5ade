"""The entries that a request allows, as a deterministic automaton over a grammar's symbols."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sayso.errors import BadOption, excerpt
from sayso.grammar.constraints.alphabet import Alphabet, Speller
from sayso.grammar.constraints.automaton import (
    Table,
    intersect,
    length_table,
    luhn_table,
    minimise,
    separate_start,
    trim,
)
from sayso.grammar.constraints.choices import Arcs, Entries, accepted_by, choice_arcs
from sayso.grammar.constraints.pattern import pattern_table
from sayso.grammar.constraints.request import Constraints

MAX_STATES = 200_000
MAX_ARCS = 500_000


class ConstraintDfa(NamedTuple):
    """The start is state 0, which never accepts and which no arc enters.

    Every state leads to an accepting one, so an entry can still grow exactly when its state has arcs.
    """

    offsets: NDArray[np.int32]  # [state + 1]: a state's arcs are offsets[state]:offsets[state + 1]
    symbols: NDArray[np.int32]  # [arc]: an index into the alphabet, ascending within a state
    targets: NDArray[np.int32]  # [arc]
    accepting: NDArray[np.bool_]  # [state]


def step(dfa: ConstraintDfa, state: int, symbol: int) -> int:
    """The state after `symbol`, or -1 if the DFA refuses it or has refused an earlier one."""
    if state < 0:
        return -1
    end = int(dfa.offsets[state + 1])
    arc = bisect_left(dfa.symbols, symbol, int(dfa.offsets[state]), end)
    return int(dfa.targets[arc]) if arc < end and dfa.symbols[arc] == symbol else -1


def compile_dfa(constraints: Constraints, alphabet: Alphabet) -> ConstraintDfa:
    """The entries that meet all the constraints. Raises BadOption if there are none, or the DFA is too large."""
    table = _table(constraints, alphabet)
    arcs = _arcs(table) if constraints.choices is None else _choices(constraints, alphabet, table)
    if len(arcs.counts) > MAX_STATES or len(arcs.symbols) > MAX_ARCS:
        raise BadOption(
            f"The grammar is too large: with {_named(constraints)} it has {len(arcs.counts):,} states and "
            f"{len(arcs.symbols):,} arcs, past the limit of {MAX_STATES:,} or {MAX_ARCS:,}. "
            "Allow fewer or shorter entries."
        )
    return _packed(arcs)


def as_dfa(table: Table) -> ConstraintDfa:
    """For a trimmed table, with no arc into its start."""
    return _packed(_arcs(table))


def _arcs(table: Table) -> Arcs:
    allowed = table.targets >= 0
    return Arcs(allowed.sum(axis=1), allowed.nonzero()[1], table.targets[allowed].astype(np.int64), table.accepting)


def _packed(arcs: Arcs) -> ConstraintDfa:
    offsets = np.append(0, np.cumsum(arcs.counts))
    return ConstraintDfa(
        offsets.astype(np.int32), arcs.symbols.astype(np.int32), arcs.targets.astype(np.int32), arcs.accepting
    )


def _table(constraints: Constraints, alphabet: Alphabet) -> Table:
    """All the constraints but choices."""
    table = _length_table(constraints, alphabet)
    if constraints.pattern is not None:
        characters = alphabet.characters or _digits("pattern", constraints, alphabet)
        matching = _reduced(pattern_table(constraints.pattern, characters), constraints)
        table = _reduced(intersect(table, matching), constraints)
    if constraints.checksum is not None:
        table = _reduced(intersect(table, luhn_table(_digits("checksum", constraints, alphabet))), constraints)
    return separate_start(table)


def _length_table(constraints: Constraints, alphabet: Alphabet) -> Table:
    if alphabet.longest is None:
        or_longer = constraints.or_longer or constraints.lengths is None
        return length_table(constraints.lengths or (1,), or_longer, len(alphabet.symbols))
    lengths = list(filter(constraints.allows_length, range(1, alphabet.longest + 1)))
    if not lengths:
        raise BadOption(
            f"length contradicts grammar {excerpt(constraints.grammar)}, whose entries have a length of at most "
            f"{alphabet.longest}. Leave length out."
        )
    return length_table(lengths, False, len(alphabet.symbols))


def _digits(option: str, constraints: Constraints, alphabet: Alphabet) -> tuple[int, ...]:
    digits = alphabet.digits
    if digits is None:
        raise BadOption(
            f"{option} applies to digits, and grammar {excerpt(constraints.grammar)} gives other words. "
            f"Use grammar=digits, or leave {option} out."
        )
    return digits


def _reduced(table: Table, constraints: Constraints) -> Table:
    trimmed = trim(table)
    if trimmed is None:
        raise _accepts_nothing(constraints)
    return minimise(trimmed)


def _choices(constraints: Constraints, alphabet: Alphabet, table: Table) -> Arcs:
    speller = Speller(alphabet, constraints.tones)
    tokens, lengths = (np.array(column, np.int64) for column in speller.spell(constraints.choices or ()))
    entries = Entries(tokens, np.cumsum(lengths) - lengths, lengths)
    # Only a length can restrict syllables, so any one tone can stand for them all here.
    plain = np.array([*range(len(alphabet.symbols)), *(family[0] for family in speller.families)])
    allowed = accepted_by(table, entries._replace(tokens=plain[tokens]))
    if not allowed.any():
        raise _accepts_nothing(constraints)
    return choice_arcs(entries.only(allowed), len(alphabet.symbols), speller.families)


def _named(constraints: Constraints) -> str:
    given = {
        "length": constraints.lengths,
        "pattern": constraints.pattern,
        "checksum": constraints.checksum,
        "choices": constraints.choices,
    }
    return " and ".join(name for name, value in given.items() if value is not None) or "no constraint"


def _accepts_nothing(constraints: Constraints) -> BadOption:
    return BadOption(
        f"The grammar accepts nothing: nothing that a caller could say satisfies {_named(constraints)}. "
        "Correct or leave out the one that is wrong."
    )
