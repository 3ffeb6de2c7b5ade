"""Reads the words around an answer, for what makes it none."""

from sayso.decoding.decision import broken_constraint
from sayso.decoding.grammar_search import Candidate, sense
from sayso.decoding.rival import Rival
from sayso.grammar.graphs.tree import Role

_NEGATION_REACH = 6  # words, as in "don't think I want to pay"


def may_correct_a_part(candidate: Candidate) -> bool:
    """Whether what follows a correction may replace only the end of what came before, as in "May fifth, no, sixth"."""
    search = candidate.search
    *slips, last = map(search.symbols_of, search.attempts(candidate.path))
    if not slips:
        return False
    # Words may replace one word fewer than they are, as "the sixth" does "fifth".
    most_kept = len(slips[-1]) - len(last) + bool(search.grammar.interpreter)
    mended = (slips[-1][:kept] + last for kept in range(1, most_kept + 1))
    readings = (search.grammar.read(symbols) for symbols in mended if not broken_constraint(search.grammar, symbols))
    return any(not other.cause and sense(other) != sense(candidate.reading) for other in readings)


def is_negated(candidate: Candidate, rival: Rival) -> bool:
    """Whether GARBAGE took a negation shortly before the answer. No frame has one."""
    start = candidate.answer[0].start
    before = candidate.search.labels([segment for segment in candidate.path.phrases if segment.end <= start])
    taken = (label.word for label in before[-_NEGATION_REACH:] if label.role is Role.BACKGROUND)
    return not rival.background.negations.isdisjoint(taken)


def has_second_answer(candidate: Candidate) -> bool:
    """Whether GARBAGE took words that would be another answer."""
    search = candidate.search
    taken = " ".join(
        label.word if label.role is Role.BACKGROUND else "-" for label in search.labels(candidate.path.phrases)
    )
    others = (other for other in search.candidates() if sense(other.reading) != sense(candidate.reading))
    return any(f" {other.said} " in f" {taken} " for other in others if not other.reading.cause)


def is_an_aside(candidate: Candidate) -> bool:
    """Whether the best path of all says something else, such as "I don't know"."""
    search = candidate.search
    best = search.free.best_at_rest()
    return (
        bool(best) and search.labels(best)[-1].role is Role.ASIDE and not search.spoken(best).endswith(candidate.said)
    )
