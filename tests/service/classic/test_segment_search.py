from itertools import product

import numpy as np
import pytest

from sayso.classic.segments.boundaries import Segmenter, SegmentSettings
from sayso.classic.segments.search import SegmentSearch, Transitions
from sayso.classic.segments.tree import unfold
from sayso.errors import BadBundle
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase, Vocabulary

UNITS = {
    "sil": Unit(states=(0,), required=1),
    "a": Unit(states=(1,), required=1),
    "b": Unit(states=(2, 3), required=1, short_cost=0.4),
}
LEXICON = {"one": [["a"]], "two": [["b"], ["a", "a"]], "three": [["b", "a"]], "um": [["a", "b"]]}
ANYWHERE = ("start", "number")
PHRASES = (
    Phrase(word="one", value=("1",), cost=1.0, after=ANYWHERE, then="number"),
    Phrase(word="two", value=("2",), cost=0.3, after=ANYWHERE, then="number"),
    Phrase(word="three", value=("3", "1"), cost=0.7, after=("number",), then="number"),
    Phrase(word="um", value=(), cost=0.2),
)
# Each word's chains of states, written out, with what they cost.
CHAINS = {
    "one": {(1,): 0},
    "two": {(2,): 0.4, (2, 3): 0, (1, 1): 0},
    "three": {(2, 1): 0.4, (2, 3, 1): 0},
    "um": {(1, 2): 0.4, (1, 2, 3): 0},
}
COMPILER = Compiler({"toy": Vocabulary(phrases=PHRASES, endings=("number",))}, LEXICON, UNITS)
GRAMMARS = [
    ({}, lambda text: True),
    ({"lengths": (3,)}, lambda text: len(text) == 3),
    ({"choices": ("12", "2", "131", "222")}, lambda text: text in ("12", "2", "131", "222")),
]


class Known:
    """A scorer of given transitions, which settles each segment `lag` steps after its end."""

    def __init__(self, scores, lengths, lag):
        self.scores, self.lengths, self.lag = np.array(scores, np.float32), np.array(lengths), lag
        self.steps = self.given = 0

    def until(self, step):
        own = slice(self.given, max(int((self.lengths.cumsum() <= step).sum()), self.given))
        return Transitions(self.scores[own], self.lengths[own])

    def push(self, steps):
        self.steps += len(steps)
        settled = self.until(self.steps - self.lag)
        self.given += len(settled.lengths)
        return settled

    def rest(self):
        return self.until(self.steps)


def searched(scores, lengths, constraints=None, nbest=1, chunk=1000, lag=5, beam=1000, most=2000):
    grammar = COMPILER.compile(Constraints("toy", **constraints or {}))
    search = SegmentSearch(
        Known(scores, lengths, lag), unfold(grammar.compiled.tree, 4), grammar.dfa, beam, most, nbest
    )
    steps = np.zeros((sum(lengths), 1))
    for at in range(0, len(steps), chunk):
        search.advance(steps[at : at + chunk])
        search.paths()  # asking must change nothing
    return search


def text(path):
    return "".join(symbol for said in path.phrases for symbol in PHRASES[said.phrase].value)


def entries(room, context="start", chain=(), said="", cost=0.0):
    """Every sequence of pauses and phrases with at most `room` states."""
    if context == "number":
        yield chain, said, cost
    if len(chain) < room and chain[-1:] != (0,):
        yield from entries(room, context, (*chain, 0), said, cost)
    for phrase in (phrase for phrase in PHRASES if context in phrase.after):
        for states, extra in CHAINS[phrase.word].items():
            if len(chain + states) <= room:
                more = said + "".join(phrase.value)
                yield from entries(room, phrase.then, chain + states, more, cost + phrase.cost + extra)


def brute_force(scores):
    """Each text's best score."""
    count, best = len(scores), {}
    for chain, said, cost in entries(count):
        for moves in product((0, 1), repeat=count - 1):
            if sum(moves) == len(chain) - 1:
                states = [chain[place] for place in np.cumsum([0, *moves])]
                best[said] = max(best.get(said, -np.inf), scores[range(count), [0, *states[:-1]], states].sum() - cost)
    return best


@pytest.mark.parametrize("seed", range(12))
def test_the_best_texts_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    count = 1 + seed % 5
    scores, lengths = random.normal(0, 2, (count, 4, 4)), random.integers(2, 6, count)
    best = brute_force(scores)
    for constraints, allows in GRAMMARS:
        allowed = {said: score for said, score in best.items() if allows(said)}
        paths = searched(scores, lengths, constraints, nbest=4, chunk=1 + seed).paths()
        found = {text(path): path.score for path in paths}  # texts with the same states may tie
        assert list(found.values()) == pytest.approx(sorted(allowed.values(), reverse=True)[:4], abs=1e-4)
        assert found == pytest.approx({said: allowed[said] for said in found}, abs=1e-4)


def clear(states):
    scores = np.full((len(states), 4, 4), -20.0)
    scores[range(len(states)), [0, *states[:-1]], states] = 0
    return scores


def test_phrases_begin_and_end_at_boundaries():
    (path,) = searched(clear([0, 2, 2, 3, 0, 1]), [3, 2, 4, 5, 2, 6]).paths()
    assert [(said.phrase, said.start, said.end) for said in path.phrases] == [(1, 3, 14), (0, 16, 22)]
    assert [said.fit for said in path.phrases] == pytest.approx([0, 0])


def test_partial_results_lag_and_the_others_do_not():
    search = searched(clear([2, 3, 0, 1, 0]), [3] * 5, {"lengths": (2,)}, lag=6)
    assert [end.phrase for end in search.best_so_far()] == [1] and search.text_hash
    assert search.is_complete()
    assert search.best_free() == (pytest.approx(-1.3), True)
    assert not searched(clear([2, 3, 0]), [3] * 3, {"lengths": (2,)}).is_complete()


def test_a_crowded_search_does_not_depend_on_its_chunks():
    scores, lengths = np.random.default_rng(0).normal(0, 1, (150, 4, 4)), [2, 3, 4] * 50
    whole, cut = (searched(scores, lengths, nbest=2, chunk=chunk, beam=9, most=16).paths() for chunk in (1000, 7))
    assert whole == cut != []


def test_memory_is_flat_in_silence():
    search = searched(clear([0] * 5000) / 10, [3] * 5000, beam=30)
    assert len(search._settled._links) <= 1024


def test_a_tree_with_too_many_pairs_is_refused():
    phrases = [Phrase(word="one", value=("1",), cost=1, then=f"{index}") for index in range(200)]
    contexts = tuple(phrase.then for phrase in phrases)
    phrases.append(Phrase(word="long", value=("2",), cost=1, after=contexts))
    compiler = Compiler({"toy": Vocabulary(phrases=tuple(phrases))}, LEXICON | {"long": [["a"] * 130]}, UNITS)
    with pytest.raises(BadBundle, match="arcs"):
        unfold(compiler.compile(Constraints("toy")).compiled.tree, 4)


SETTINGS = SegmentSettings(reach=2, margin=3, longest=5)


def surroundings(stretch):
    """All that each segment's score may depend on."""
    observations, cuts = stretch
    windows = [cuts[index - 2 : index + 3] for index in range(2, len(cuts) - 2)]
    return [(np.diff(own).tolist(), observations[own[0] - 3 : own[-1] + 3, 0].tolist()) for own in windows]


def test_segments_are_neither_too_short_nor_too_long():
    extras, segmenter = np.zeros((18, 2), np.float32), Segmenter(SETTINGS, 1)
    extras[[0, 1, 3, 4, 14, 17], 0] = 1
    segmenter.push(extras)
    cuts = segmenter.rest().boundaries
    assert (cuts[2:-1] - cuts[2]).tolist() == [0, 3, 8, 13, 17]


@pytest.mark.parametrize("chunk", [1, 2, 7, 100])
def test_cutting_does_not_depend_on_chunks_and_keeps_little(chunk):
    extras = np.random.default_rng(chunk).normal(-0.5, 1, (200 + chunk, 2)).astype(np.float32)
    whole, segmenter, seen = Segmenter(SETTINGS, 1), Segmenter(SETTINGS, 1), []
    whole.push(extras)
    for at in range(0, len(extras), chunk):
        segmenter.push(extras[at : at + chunk])
        seen += surroundings(segmenter.take())
        assert len(segmenter.rest().observations) <= 40
    assert seen + surroundings(segmenter.rest()) == surroundings(whole.rest())
