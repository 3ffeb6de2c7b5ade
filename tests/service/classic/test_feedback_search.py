from functools import cache
from itertools import product

import numpy as np
import pytest

from sayso.classic.feedback.kernels import NO_ROW, FeedbackScores
from sayso.classic.feedback.search import FeedbackSearch
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso.search.kernels import CELLS
from sayso.search.viterbi import Search

STATES = 4
CHAINS = {"1": (1,), "2": (1, 2), "3": (3, 3, 2)}  # a shared start, a shared end and a repeated state
COSTS = {"1": 1.0, "2": 0.3, "3": 0.7}
COMPILER = Compiler(
    {"toy": Vocabulary(phrases=tuple(Phrase(word=word, value=(word,), cost=cost) for word, cost in COSTS.items()))},
    {word: [[str(state) for state in chain]] for word, chain in CHAINS.items()},
    {str(state or "sil"): Unit(states=(state,), required=1) for state in range(STATES)},
)
CHOICES = ("12", "3", "311")
CONSTRAINTS = [({}, bool), ({"lengths": (2,)}, lambda text: len(text) == 2), ({"choices": CHOICES}, CHOICES.count)]


def dense(tables):
    """Rows are [step, fed, state], stored here in reverse so that `rows` matters."""
    rows = np.tile(np.arange(STATES, dtype=np.int32)[::-1], (len(tables), 1))
    of_fed = tables[:, :, 0].copy()
    yield FeedbackScores(of_fed, rows, (tables - of_fed[:, :, None])[:, ::-1].copy())


def graph(**constraints):
    grammar = COMPILER.compile(Constraints("toy", **constraints))
    return grammar.compiled.tree, grammar.dfa


def searched(tables, reach=3, beam=1000, most=2000, nbest=1, chunk=None, scorer=dense, **constraints):
    search = FeedbackSearch(*graph(**constraints), beam, most, nbest, scorer=scorer, reach=reach)
    for at in range(0, len(tables), chunk or len(tables)):
        search.advance(tables[at : at + (chunk or len(tables))])
    return search


def random_tables(seed, steps):
    return np.random.default_rng(seed).normal(0, 2, (steps, STATES, STATES)).astype(np.float32)


def unconditional(scores):
    return np.repeat(np.array(scores, np.float32)[:, None], STATES, axis=1)


def text(path):
    return "".join(str(said.phrase + 1) for said in path.phrases)


@cache
def every_path(steps):
    """(text, states) for each way to fill the steps."""
    if not steps:
        return {("", ())}
    paths = {(said, (0, *states)) for said, states in every_path(steps - 1)}
    for word, chain in CHAINS.items():
        for lengths in product(range(1, steps + 1), repeat=len(chain)):
            if sum(lengths) <= steps:
                begun = tuple(np.repeat(chain, lengths).tolist())
                paths |= {(word + said, begun + states) for said, states in every_path(steps - len(begun))}
    return paths


def fed_back(states, reach):
    past = (0,) * reach + states
    return [next((s for s in past[t : t + reach][::-1] if s != state), state) for t, state in enumerate(states)]


@pytest.mark.parametrize("reach", [1, 2, 3, 5])
@pytest.mark.parametrize(("constraints", "accepts"), CONSTRAINTS)
def test_search_agrees_with_brute_force(reach, constraints, accepts):
    said, states = zip(*(path for path in every_path(8) if accepts(path[0])), strict=True)
    fed, costs = np.array([fed_back(row, reach) for row in states]), [sum(map(COSTS.get, words)) for words in said]
    states = np.array(states)
    for seed in range(8):
        tables, best = random_tables(seed, 8), {}
        totals = tables[np.arange(8), fed, states].sum(axis=1) - costs
        for index in np.argsort(-totals)[:500]:
            best.setdefault(said[index], totals[index])
        paths = searched(tables, reach, nbest=3, chunk=seed + 1, **constraints).paths()
        assert [path.score for path in paths] == pytest.approx(list(best.values())[:3], abs=1e-4)
        assert [path.score for path in paths] == pytest.approx([best[text(path)] for path in paths], abs=1e-4)
        assert len({text(path) for path in paths}) == 3
        assert min(word.margin for word in paths[0].phrases) >= paths[0].score - paths[1].score - 1e-6


@pytest.mark.parametrize("constraints", [constraints for constraints, _ in CONSTRAINTS])
def test_scores_that_ignore_the_past_give_the_ordinary_search(constraints):
    for seed in range(10):
        scores = random_tables(seed, 40)[:, 0].copy()
        ours, ordinary = searched(unconditional(scores), **constraints), Search(*graph(**constraints), 1000, 500)
        ordinary.advance(scores)
        (path,), (expected,) = ours.paths(), ordinary.paths()
        assert text(path) == text(expected)
        assert (path.score, path.gap_fit) == pytest.approx((expected.score, expected.gap_fit), abs=1e-4)
        assert ours.best_free() == pytest.approx(ordinary.best_free(), abs=1e-4)
        assert ours.is_complete() == ordinary.is_complete()


def test_a_fed_state_with_no_row_has_only_its_own_score():
    def scorer(tables):
        yield FeedbackScores(np.full((5, STATES), -2, np.float32), np.full((5, STATES), NO_ROW, np.int32), tables)

    assert searched(random_tables(0, 5), scorer=scorer).paths()[0].score == pytest.approx(-10 - COSTS["2"])


def test_partials_times_and_completion():
    tables = unconditional(np.where(np.eye(STATES)[[0, 1, 1, 2, 0, 0, 3, 3, 2, 0, 0]], 0, -20))
    before, half, whole = (searched(tables[:steps], lengths=(2,)) for steps in (1, 6, 11))
    assert (before.text_hash, list(before.best_so_far())) == (0, [])
    assert ([end.phrase for end in half.best_so_far()], half.is_complete()) == ([1], False)
    assert ([end.phrase for end in whole.best_so_far()], whole.is_complete()) == ([2, 1], True)
    assert 0 != half.text_hash != whole.text_hash
    assert [word[:3] for word in whole.paths()[0].phrases] == [(1, 1, 4), (2, 6, 9)]


def test_a_rival_that_ends_in_another_state_sets_the_margin():
    tables = unconditional([[-20, 0, -20, -20], [-20, -1, 0, -20]])
    (word,) = searched(tables).paths()[0].phrases
    assert word.margin == pytest.approx(1 + COSTS["1"] - COSTS["2"])


def test_a_crowded_search_depends_on_neither_chunks_nor_nbest():
    for seed in range(10):
        tables, crowded = 0.5 * random_tables(seed, 90), {"beam": 50, "most": 16}
        whole, cut = searched(tables, **crowded), searched(tables, nbest=4, chunk=1, **crowded)
        assert whole.paths()[0] == cut.paths()[0]


def test_pruning_keeps_the_best_cells():
    def kept(tables, most):
        search = searched(tables, most=most)
        return sorted(search._tokens["score"][: search._counters[CELLS]], reverse=True)

    for seed in range(10):
        tables = random_tables(seed, 9)
        too_many = next(tables[:steps] for steps in range(1, 9) if len(kept(tables[:steps], 500)) > 12)
        assert kept(too_many, 12) == kept(too_many, 500)[:12]


def test_a_long_path_survives_the_collection_of_links():
    word = unconditional(np.where(np.eye(STATES)[[1, 2, 0, 0]], 0, -9))
    (path,) = searched(np.tile(word, (2000, 1, 1)), beam=30, most=100).paths()
    assert [(said.phrase, said.start) for said in path.phrases] == [(1, 4 * index) for index in range(2000)]


def test_memory_is_flat_in_silence():
    search = searched(unconditional([[0, -2, -2, -2]] * 30_000), beam=30, most=100)
    assert len(search._links) <= 1024


@pytest.mark.parametrize("score", [0, np.nan])
def test_search_ends_when_nothing_tells_paths_apart(score):
    choices = tuple("".join(digits) for digits in product("123", repeat=7))[::2]
    search = searched(np.full((200, STATES, STATES), score, np.float32), most=16, nbest=3, choices=choices)
    assert all(text(path) in choices for path in search.paths())
    assert len(search._links) <= 4096
