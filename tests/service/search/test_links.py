"""Trees that roots share, restarts and denials: the kernel is held to its plain twin."""

import numpy as np
import pytest

from sayso.grammar.constraints.automaton import length_table
from sayso.grammar.constraints.dfa import as_dfa
from sayso.grammar.graphs.tree import HOME, Label, Role, TreeBuilder
from sayso.grammar.topology import Unit
from sayso.search.reference import reference_search
from sayso.search.viterbi import Search

UNITS = {name: Unit(states=(state,), required=1) for state, name in enumerate(["sil", "a", "b", "um", "oops", "not"])}
TWO_SYMBOLS = as_dfa(length_table([2], False, 2))


def tree():
    """ "a" or "b", and then the other. "um" may come anywhere, "not" at the start, and "oops" after a word."""
    builder = TreeBuilder(UNITS)
    start, after_a, after_b, end, shared, correction = builder.add_roots(6)
    for root, word, following in [
        (start, "a", after_a),
        (start, "b", after_b),
        (after_a, "b", end),
        (after_b, "a", end),
    ]:
        builder.add([(root, [word])], Label(word, Role.ANSWER, 1), 0.5, following, ["ab".index(word)])
    builder.add([(start, ["not"])], Label("not", Role.DENIAL, 1), 0.9, start)
    builder.add([(shared, ["um"])], Label("um", Role.FRAME, 1), 0.3, HOME)
    builder.add([(correction, ["oops"])], Label("oops", Role.CORRECTION, 1), 0.7, start)
    for root in (start, after_a, after_b, end):
        builder.link(root, shared, home=root, cost=0.1)
    for root in (after_a, after_b, end):
        builder.link(root, correction)
    return builder.build([end])


def best_scores(scores, nbest):
    search = Search(tree(), TWO_SYMBOLS, 1000, 200, nbest)
    search.advance(scores)
    assert search.bests[-1] == search.best_score
    return [path.score for path in search.paths()]


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_agrees_with_its_plain_twin(seed):
    scores = np.random.default_rng(seed).normal(0, 2, (4 + seed, len(UNITS))).astype(np.float32)
    expected = [token.score for token in reference_search(tree(), TWO_SYMBOLS, scores, 4)]
    assert best_scores(scores, 4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("said", "is_allowed"), [("a um b", True), ("a um a", False), ("b oops um a b um", True), ("a oops b", False)]
)
def test_a_shared_tree_leads_back_to_where_it_was_entered(said, is_allowed):
    scores = np.where(np.eye(len(UNITS))[[list(UNITS).index(word) for word in said.split()]], 0, -50)
    assert (best_scores(scores.astype(np.float32), 1)[0] > -50) == is_allowed
