"""A long list's entries share their beginnings and their ends in the graph."""

from random import Random

from sayso.options import Options
from tests.scripted import decide, hear, in_words, model
from tests.service.grammar.grammars import abnf

SERIALS = [f"{number:06}" for number in Random(0).sample(range(10**6), 3000)]


def listed(spell, header=""):
    entries = (f"{spell(serial[:2])} [9] {spell(serial[2:])} {{out='{serial}'}}" for serial in SERIALS)
    return abnf(f"$r = {' | '.join(entries)};", header)


def test_the_graph_is_small_and_holds_the_list_and_no_more():
    [grammar] = model().prompt(Options(srgs=listed(" ".join, "mode dtmf;"))).active.keyed
    arcs, finals = grammar.keys
    assert sum(map(len, arcs)) < 3 * len(SERIALS)

    def entries(state):
        return {""} if finals[state] else {arc.word + rest for arc in arcs[state] for rest in entries(arc.target)}

    assert entries(0) == {*SERIALS, *(f"{serial[:2]}9{serial[2:]}" for serial in SERIALS)}


def test_an_entry_is_heard_with_its_own_meaning():
    text = listed(in_words)
    assert [decide(in_words(serial), srgs=text).meaning for serial in SERIALS[:3]] == SERIALS[:3]


def test_a_placeholder_loads_and_matches_nothing():
    assert hear("hello", srgs=abnf("$r = $VOID;")).status == "no_match"
