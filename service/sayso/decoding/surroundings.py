"""Reads the words around an answer, for what makes it none."""

from collections.abc import Sequence
from math import isclose

from sayso.decoding.decision import broken_constraint
from sayso.decoding.grammar_search import Candidate, sense
from sayso.grammar.background import Background
from sayso.grammar.compiler import Grammar
from sayso.grammar.graphs.tree import Role

_NEGATION_REACH = 6  # words, as in "don't think I want to pay"


def may_correct_a_part(grammar: Grammar, phrases: Sequence[int]) -> bool:
    """Whether what follows a correction may replace only the end of what came before, as in "May fifth, no, sixth"."""
    values = grammar.compiled.values
    *slips, last = ([s for at in own for s in values[phrases[at]]] for own in grammar.compiled.attempts(phrases))
    if not slips:
        return False
    # Words may replace one word fewer than they are, as "the sixth" does "fifth".
    most_kept = len(slips[-1]) - len(last) + bool(grammar.interpreter)
    mended = (slips[-1][:kept] + last for kept in range(1, most_kept + 1))
    readings = (grammar.read(symbols) for symbols in mended if not broken_constraint(grammar, symbols))
    return any(not other.cause and sense(other) != sense(grammar.read(last)) for other in readings)


def is_negated(taken: Sequence[str], background: Background) -> bool:
    """Whether GARBAGE took a negation shortly before the answer. `taken` is as `taken_before` gives it."""
    return not background.negations.isdisjoint(taken[-_NEGATION_REACH:])


def taken_before(candidate: Candidate) -> list[str]:
    """Each word before the answer, or "" for one that GARBAGE did not take."""
    start = candidate.answer[0].start
    before = candidate.search.labels([segment for segment in candidate.path.phrases if segment.end <= start])
    return [label.word if label.role is Role.BACKGROUND else "" for label in before]


def has_second_answer(candidate: Candidate) -> bool:
    """Whether GARBAGE took words that would be another answer."""
    search = candidate.search
    taken = " ".join(
        label.word if label.role is Role.BACKGROUND else "-" for label in search.labels(candidate.path.phrases)
    )
    others = (other for other in search.candidates() if sense(other.reading) != sense(candidate.reading))
    return any(f" {other.said} " in f" {taken} " for other in others if not other.reading.cause)


def is_an_aside(candidate: Candidate) -> bool:
    """Whether the best path of all says something else, such as "I don't know", and does not merely sound the same."""
    best = candidate.search.free.best_at_rest()
    if not best or candidate.search.labels(best)[-1].role is not Role.ASIDE:
        return False
    return not isclose(sum(one.fit for one in best), sum(one.fit for one in candidate.path.phrases), abs_tol=0.01)
