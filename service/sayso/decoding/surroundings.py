"""Reads the words around an answer, for what makes it none."""

from collections.abc import Sequence
from math import isclose

from sayso.decoding.decision import broken_constraint
from sayso.decoding.grammar_search import Candidate, sense
from sayso.decoding.rival import Rival
from sayso.grammar.background import Background
from sayso.grammar.compiler import Grammar
from sayso.grammar.graphs.tree import Role

_NEGATION_REACH = 6  # words, as in "don't think I want to pay"
_SOUND_STEPS = 2  # the least that a sound lasts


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
    """Whether the best path of all says something else, such as "I don't know"."""
    search, own = candidate.search, candidate.path.phrases
    best = search.free.best_at_rest()
    if not best or search.labels(best)[-1].role is not Role.ASIDE or search.spoken(best) == search.spoken(own):
        return False
    is_listed = search.grammar.words and search.grammar.words.subject == "phrase"  # and then may be spelled otherwise
    return not (is_listed and isclose(sum(one.fit for one in best), sum(one.fit for one in own), abs_tol=0.01))


def is_inside_a_word(candidate: Candidate, rival: Rival) -> bool:
    """Whether the rival has one word for a keyword and a part of what GARBAGE took, as "paper" is for "pay per"."""
    search, answer = candidate.search, candidate.answer
    taken = [one for one in candidate.path.phrases if search.compiled.phrases[one.phrase].role is Role.BACKGROUND]
    middle, units = (answer[0].start + answer[-1].end) / 2, sum(label.units for label in search.labels(answer))
    word = next((word for word in rival.words if word.start <= middle < word.end), None)
    if not word or rival.background.labels[word.phrase].units <= units:
        return False
    return any(min(word.end, one.end) - max(word.start, one.start) >= _SOUND_STEPS for one in taken)
