from itertools import groupby, pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso.search.garbage import FLOOR, Garbage
from sayso.search.reference import reference_search
from sayso.search.viterbi import Search

UNITS = {
    "sil": Unit(states=(0,), required=1),
    "a": Unit(states=(1, 2), required=1),
    "b": Unit(states=(3, 4), required=2),
    "c": Unit(states=(5,), required=1),
}
LEXICON = {"one": [["a"], ["c", "c"]], "two": [["a", "b"]], "three": [["b", "c"]], "twice": [["c", "a"]], "um": [["c"]]}
ANYWHERE = ("start", "number")
PHRASES = (
    Phrase(word="one", value=("1",), cost=1.0, after=ANYWHERE, then="number"),
    Phrase(word="two", value=("2",), cost=0.3, after=ANYWHERE, then="number"),
    Phrase(word="three", value=("3",), cost=0.7, after=ANYWHERE, then="number"),
    Phrase(word="twice one", value=("1", "1"), cost=1.6, after=ANYWHERE, then="number"),
    Phrase(word="um", value=(), cost=2.2),
)
COMPILER = Compiler({"toy": Vocabulary(phrases=PHRASES, endings=("number",))}, LEXICON, UNITS)
CONSTRAINTS = [{}, {"lengths": (3,)}, {"choices": ("12", "3", "311", "2222")}, {"lengths": (1, 2)}]


def graph(**constraints):
    grammar = COMPILER.compile(Constraints("toy", **constraints))
    return grammar.compiled.tree, grammar.dfa


def random_scores(seed, steps):
    return np.random.default_rng(seed).normal(0, 2, (steps, 6)).astype(np.float32)


def text(path):
    return tuple(int(symbol) - 1 for said in path.phrases for symbol in PHRASES[said.phrase].value)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 24), st.sampled_from(CONSTRAINTS), st.integers(1, 5), st.integers(1, 9))
def test_kernel_agrees_with_its_plain_twin(seed, steps, constraints, nbest, chunk):
    tree, dfa = graph(**constraints)
    scores, search = random_scores(seed, steps), Search(tree, dfa, 1000, 500, nbest)
    for at in range(0, steps, chunk):
        search.advance(scores[at : at + chunk])
    paths, expected = search.paths(), reference_search(tree, dfa, scores, max(nbest, 2))
    assert [path.score for path in paths] == pytest.approx([token.score for token in expected[:nbest]])
    assert len({text(path) for path in paths}) == len(paths)
    if len(expected) > 1 and expected[0].score - expected[1].score > 1e-6:
        assert text(paths[0]) == expected[0].text
        assert paths[0].phrases[-1].end == expected[0].phrases[-1][2]
        # A margin is the lead over some real rival, so it is never less than the lead over the runner-up.
        assert min(said.margin for said in paths[0].phrases) >= expected[0].score - expected[1].score - 1e-6


def test_plain_twin_agrees_with_brute_force():
    phrases = (Phrase(word="x", value=("1",), cost=0.5), Phrase(word="y", value=("2",), cost=0.25))
    units = {"sil": UNITS["sil"], "p": Unit(states=(1,), required=1), "q": Unit(states=(2, 3), required=2)}
    grammar = Compiler({"toy": Vocabulary(phrases=phrases)}, {"x": [["p"]], "y": [["q"]]}, units).compile(
        Constraints("toy")
    )
    for seed in range(5):
        scores, best = random_scores(seed, 6), -np.inf
        for states in product(range(4), repeat=6):
            runs = "".join(str(state) for state, _ in groupby(states))
            if not set(runs.replace("23", "")) & set("23") and set(runs) != {"0"} and "2233" not in runs:
                best = max(best, scores[range(6), states].sum() - 0.5 * runs.count("1") - 0.25 * runs.count("23"))
        assert reference_search(grammar.compiled.tree, grammar.dfa, scores, 1)[0].score == pytest.approx(best)


def test_best_path_and_margins_do_not_depend_on_nbest():
    for seed in range(20):
        one, many = Search(*graph(), 8, 16), Search(*graph(), 8, 16, nbest=6)
        for search in (one, many):
            search.advance(random_scores(seed, 60))
        assert one.paths()[0] == many.paths()[0]


@pytest.mark.parametrize("nbest", [1, 3])
@pytest.mark.parametrize("constraints", CONSTRAINTS)
def test_repeated_scores_give_the_same_at_once_as_a_step_at_a_time(constraints, nbest):
    for seed in range(40):
        rows = random_scores(seed, 12)
        rows[::3] = np.minimum(rows[::3] - 5, -0.5)
        rows[::3, 0] = 0  # silence, which costs nothing
        scores = rows.repeat(np.random.default_rng(seed).integers(1, 60, len(rows)) * (rows[:, 0] == 0) + 2, axis=0)
        whole, stepped = (Search(*graph(**constraints), 14, 16, nbest) for _ in range(2))
        whole.advance(scores)
        bests = [stepped.advance(row[None]) or stepped.bests.item() for row in scores]
        assert (whole.paths(), whole.path_so_far()) == (stepped.paths(), stepped.path_so_far())
        assert whole.bests.tolist() == bests


def test_a_crowded_search_does_not_depend_on_its_chunks():
    scores, whole, cut = (
        0.2 * random_scores(1, 90),
        Search(*graph(lengths=(9,)), 50, 16),
        Search(*graph(lengths=(9,)), 50, 16),
    )
    whole.advance(scores)
    for row in scores:
        cut.advance(row[None])
    assert list(whole.best_so_far()) == list(cut.best_so_far()) != []
    assert whole._active["score"].tolist() == cut._active["score"].tolist()


@pytest.mark.parametrize(("steps", "cost"), [(1, 1 + 2 * 0.75), (2, 1 + 0.75), (3, 1), (6, 1)])
def test_a_unit_pays_for_each_state_that_it_leaves_out(steps, cost):
    units = {"sil": UNITS["sil"], "a": Unit(states=(1, 1, 1), required=1, short_cost=0.75)}
    vocabulary = Vocabulary(phrases=(Phrase(word="one", said_as="quick", value=("1",), cost=1),))
    grammar = Compiler({"toy": vocabulary}, {"quick": [["a"]]}, units).compile(Constraints("toy"))
    search = Search(grammar.compiled.tree, grammar.dfa, 100, 50)
    search.advance(np.array([[-50, 0]] * steps + [[0, -50]], np.float32))
    assert search.paths()[0].score == pytest.approx(-cost)


def test_margin_is_the_lead_over_the_rival_word():
    scores = np.full((8, 6), -30, np.float32)
    scores[[0, 1, 6, 7], 0] = 0
    scores[2:6][range(4), [1, 2, 3, 4]] = 0  # two
    scores[2:6][range(4), [3, 4, 5, 5]] = -1
    search = Search(*graph(), 100, 100)
    search.advance(scores)
    (said,) = search.paths()[0].phrases
    assert (said.phrase, said.start, said.end) == (1, 2, 6)
    assert said.margin == pytest.approx(2 + 2 * 1.0 - 0.3)  # "one one": states 1, 2, 5, 5


def test_a_long_path_survives_the_collection_of_links():
    word = np.full((5, 6), -9, np.float32)
    word[range(5), [1, 3, 4, 0, 0]] = 0
    search = Search(*graph(), 30, 100)
    search.advance(np.tile(word, (3000, 1)))
    assert [(said.phrase, said.start) for said in search.paths()[0].phrases] == [(1, 5 * i) for i in range(3000)]


def test_memory_is_flat_in_silence():
    scores = np.tile(np.array([0, -2, -2, -2, -2, -2], np.float32), (50_000, 1))
    search = Search(*graph(), 30, 100)
    search.advance(scores)
    assert len(search._links) <= 1024


def test_search_is_bounded_when_all_paths_tie():
    choices = tuple("".join(digits) for digits in product("123", repeat=7))[::2]
    search = Search(*graph(choices=choices), 1000, 16, nbest=3)
    search.advance(np.zeros((200, 6), np.float32))
    assert 0 < len(search._active) <= 16 * 3


def test_garbage_path_is_the_best_free_path():
    units = list(UNITS.values())
    garbage, scores = Garbage(units, units[0], [0.0] * 6, 1.0, 0.0), random_scores(3, 5)
    floored = np.maximum(scores, scores.max(axis=1, keepdims=True) - FLOOR)
    follows = {(1, 2), (3, 4), *product((0, 1, 2, 4, 5), (0, 1, 3, 5)), *((state, state) for state in range(6))}
    best = max(
        floored[range(5), states].sum()
        for states in product(range(6), repeat=5)
        if follows.issuperset(pairwise(states))
    )
    garbage.normalise_scores(scores, garbage.new_paths())
    assert (floored - scores)[:, 0].sum() == pytest.approx(best, abs=1e-4)
