import pytest
from starlette.datastructures import QueryParams

from sayso.errors import BadOption
from sayso.grammar.constraints.request import Constraints, constraints_of
from sayso.options import parse_options


def from_query(query):
    return constraints_of(parse_options(QueryParams(query), streaming=True), "syllables")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", Constraints("syllables")),
        ("tones=false&length=1", Constraints("syllables", tones=False, lengths=(1,))),
        ("grammar=Colours&choices=red", Constraints("Colours", choices=("red",))),
        *[(f"grammar=builtin:{mode}digits", Constraints("digits")) for mode in ("", "grammar/", "speech/", "voice/")],
        ("grammar=builtin:dtmf/digits?length=2", Constraints("digits", lengths=(2,), keys_only=True)),
        ("grammar=digits?length=2", Constraints("digits", lengths=(2,))),
        ("grammar=builtin:grammar/digits?minlength=4;maxlength=6", Constraints("digits", lengths=(4, 5, 6))),
        ("grammar=builtin:digits?maxlength=2;", Constraints("digits", lengths=(1, 2))),
        ("grammar=builtin:digits?length=4;minlength=2", Constraints("digits", lengths=(4,))),
        ("grammar=builtin:digits?minlength=0;maxlength=100", Constraints("digits")),
        ("grammar=builtin:digits?minlength=1", Constraints("digits")),
        ("grammar=builtin:digits?minlength=4", Constraints("digits", lengths=(4,), or_longer=True)),
        ("grammar=builtin:digits?minlength=4&length=3-5", Constraints("digits", lengths=(4, 5))),
        *[
            (f"grammar=builtin:digits?length=6{plus}9", Constraints("digits", lengths=(6, 9)))
            for plus in ("+", "%2B", "%252B", ",")
        ],
        ("grammar=builtin:grammar/phone?language=en-US", Constraints("digits")),
        ("grammar=builtin:grammar/boolean", Constraints("boolean")),
        ("grammar=builtin:boolean?y=7;n=9", Constraints("boolean", keys=(("7", "true"), ("9", "false")))),
        ("grammar=builtin:boolean?n=*", Constraints("boolean", keys=(("1", "true"), ("*", "false")))),
    ],
)
def test_forms(query, expected):
    assert from_query(query) == expected


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("grammar=builtin:grammar/colour", "digits, boolean, number"),
        ("grammar=builtin:video/digits", "not a builtin form"),
        ("grammar=builtin:digits?y=1", "no parameter 'y'"),
        ("grammar=builtin:digits?length=4;length=5", "length twice"),
        ("grammar=builtin:digits?length=4;minlength=5", "one or the other"),
        ("grammar=builtin:digits?minlength=8;maxlength=4", "minlength 8 is more than maxlength 4"),
        ("grammar=builtin:digits?maxlength=0", "maxlength must be"),
        ("grammar=builtin:digits?minlength", "minlength must be"),
        ("grammar=builtin:digits?length=six", "grammar: length must be"),
        ("grammar=builtin:digits?length=4&length=6", "length '6' contradicts"),
        ("grammar=builtin:boolean?y=2", "both the key 2"),
        ("grammar=builtin:boolean?y=12", "y must be one key"),
        ("grammar=builtin:boolean?y=%23", "also the terminator"),
    ],
)
def test_contradictions_are_refused_by_name(query, said):
    with pytest.raises(BadOption, match=said):
        from_query(query)


def test_only_what_changes_the_graph_changes_the_cache_key():
    same = ["grammar=digits&length=5,4&nbest=3", "grammar=builtin:digits?minlength=4;maxlength=5&min_confidence=0"]
    assert len({from_query(query) for query in same}) == 1
    assert len({from_query(query) for query in [*same, "grammar=digits&length=4"]}) == 2


def test_restricts():
    assert not from_query("tones=false&grammar=builtin:dtmf/boolean?y=7").restricts
    assert all(from_query(query).restricts for query in ("length=1", "pattern=1", "checksum=luhn", "choices=1"))
