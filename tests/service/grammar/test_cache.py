import gc
import tracemalloc

import numpy as np
import pytest

from sayso.grammar.cache import GrammarCache, compiling_with
from sayso.grammar.constraints.alphabet import Alphabet
from sayso.grammar.constraints.dfa import compile_dfa
from sayso.grammar.constraints.request import Constraints

DIGITS = Alphabet(tuple("0123456789"), "")


def choices(*entries):
    return Constraints("digits", choices=entries)


def consecutive(first, count=2000):
    return choices(*(f"{number:010}" for number in range(first, first + count)))


def same(dfa, other):
    return all(map(np.array_equal, dfa, other))


def test_the_cache_holds_no_more_than_it_counts():
    cache = GrammarCache(2**20)
    cache.dfa(consecutive(0), DIGITS)
    tracemalloc.start()
    try:
        for number in range(1, 13):  # the lists take 1.6 MB, and their DFAs next to nothing
            cache.dfa(consecutive(number * 7919), DIGITS)
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 200_000
    finally:
        tracemalloc.stop()


def test_lists_that_differ_only_in_their_commas_are_not_confused():
    cache = GrammarCache(2**20)
    for constraints in (choices("12", "3"), choices("1", "23"), choices("123"), Constraints("digits", pattern="123?")):
        assert same(cache.dfa(constraints, DIGITS), compile_dfa(constraints, DIGITS))


def test_a_rule_in_use_outlasts_the_cache_and_counts_until_it_is_dropped():
    cache = GrammarCache(2**16)
    in_use = cache.dfa(choices("41"), DIGITS)
    for number in range(5):
        cache.dfa(choices(str(number)), DIGITS)
    assert not cache.fit_within(0)
    with compiling_with(lambda *_: pytest.fail("compiled again")):
        assert same(cache.dfa(choices("41"), DIGITS), in_use)
    del in_use
    assert cache.fit_within(0)
