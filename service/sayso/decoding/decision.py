"""What an entry comes to, whether it was spoken or keyed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sayso.grammar.compiler import Grammar
from sayso.grammar.constraints.automaton import luhn_table
from sayso.grammar.constraints.dfa import step
from sayso.results import Alternative, Cause, Status, Word
from sayso.search.confidence import Evidence


class Decision(NamedTuple):
    status: Status
    words: Sequence[Word] = ()
    alternatives: Sequence[Alternative] = ()
    cause: Cause | None = None
    heard: str = ""
    meaning: Any = None
    evidence: Evidence | None = None  # for the first alternative, if it was spoken


INTERRUPTED = Decision("no_match", cause="interrupted")
# The best guess is of a part of the answer, or was taken back, so its confidence would mislead.
UNCERTAIN_EXTENT = Decision("no_match", cause="unclear")


def broken_constraint(grammar: Grammar, symbols: Sequence[int]) -> Cause | None:
    """Why the prompt does not allow these symbols, or None if it does."""
    constraints, alphabet, state = grammar.constraints, grammar.compiled.alphabet, 0
    for symbol in symbols:
        state = step(grammar.dfa, state, symbol)
    if state >= 0 and grammar.dfa.accepting[state]:
        return None
    if not symbols:
        return "too_short"
    if constraints.lengths and not constraints.allows_length(len(symbols)):
        return "too_long" if len(symbols) > constraints.lengths[-1] else "too_short"
    if alphabet.longest and len(symbols) > alphabet.longest:
        return "too_long"
    if constraints.checksum and alphabet.digits:
        luhn, state = luhn_table(alphabet.digits), 0
        for symbol in symbols:
            state = luhn.targets[state, symbol]
        if not luhn.accepting[state]:
            return "checksum"
    return "not_allowed"
