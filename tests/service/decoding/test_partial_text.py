from itertools import pairwise

import numpy as np
import pytest

from sayso.decoding.partial_text import PartialText
from sayso.grammar.constraints.request import Constraints
from sayso.search.viterbi import Search
from tests.service.search.test_viterbi import COMPILER, random_scores


def started(nbest=1):
    grammar = COMPILER.compile(Constraints("toy"))
    return grammar.compiled, Search(grammar.compiled.tree, grammar.dfa, 20, 32, nbest), PartialText(grammar.compiled)


@pytest.mark.parametrize("seed", range(6))
def test_it_follows_the_best_path_through_every_change_of_mind(seed):
    compiled, search, partial = started(1 + seed % 3)
    texts = []
    for piece in np.array_split(random_scores(seed, 900), 900 // (1 + seed)):
        search.advance(piece)
        texts.append(partial.of(search.best_so_far()))
        assert texts[-1] == compiled.text_of([said.phrase for said in search.path_so_far().phrases])
    assert any(not later.startswith(earlier) for earlier, later in pairwise(texts))


def test_it_reads_only_the_end_of_a_long_path():
    _, search, partial = started()
    search.advance(random_scores(0, 5000))
    assert len(partial.of(search.best_so_far())) > 500
    search.advance(random_scores(1, 10))
    path = search.best_so_far()
    assert len(partial.of(path)) > 500
    assert len(list(path)) > 0.95 * len(search.path_so_far().phrases)
