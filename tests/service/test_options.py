import cProfile
import datetime
import json
import math
import pstats
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.datastructures import QueryParams

from sayso.errors import BadOption
from sayso.options import MAX_CHOICES, STREAM_ONLY, Options, parse_lengths, parse_options

DEFAULTS = {
    **dict.fromkeys(["grammar", "length", "pattern", "checksum", "choices", "min_confidence"]),
    **dict.fromkeys(["encoding", "sample_rate", "channel", "no_input_timeout_ms"]),
    "model": "en",
    "effort": "auto",
    "tones": True,
    "nbest": 1,
    "endpointing": True,
    "start_timers": True,
    "complete_timeout_ms": 800,
    "incomplete_timeout_ms": 1500,
    "max_speech_ms": 60000,
    "interdigit_timeout_ms": 5000,
    "terminator": "#",
}
DEFAULTS |= dict.fromkeys(
    ["phrases", "commands", "command_keys", "pronunciations", "srgs", "srgs_files", "today", "tag"]
)
DEFAULTS |= {"silence": "sent"}
DEFAULTS |= {"date_order": "mdy", "terminator_timeout_ms": 0, "barge_in": "speech", "sensitivity": 0.5}


def from_query(query, streaming=True):
    return parse_options(QueryParams(query), streaming=streaming)


def test_names_and_defaults_are_the_contracts():
    assert Options().model_dump() == DEFAULTS


def test_the_schema_describes_every_option():
    properties = Options.model_json_schema()["properties"]
    assert all(properties[name]["description"] for name in DEFAULTS)
    assert (properties["nbest"]["minimum"], properties["nbest"]["maximum"]) == (1, 10)


def test_a_query_and_json_give_the_same_options():
    query = from_query("model=zh&length=6&tones=False&nbest=3&min_confidence=0&encoding=MULAW&choices=01,+02,")
    values = {"model": "zh", "length": 6, "tones": False, "nbest": 3, "min_confidence": 0, "encoding": "mulaw"}
    assert query == parse_options(values | {"choices": ["01", "02"]}, streaming=True)
    assert (query.length, query.min_confidence, query.choices) == ("6", 0.0, ("01", "02"))


def test_a_start_message_lies_over_the_url_and_null_resets():
    url = from_query("length=6&nbest=2&choices=1,2&terminator=*&sample_rate=8000")
    prompt = parse_options({"length": None, "choices": ["3"], "terminator": None}, streaming=True, base=url)
    assert prompt == Options(nbest=2, choices=["3"], sample_rate=8000)
    assert prompt.model_fields_set == {"nbest", "choices", "sample_rate"}


def test_empty_fields_are_defaults_but_an_empty_terminator_is_none():
    assert from_query("length=&model=&nbest=&max_speech_ms=", streaming=False) == Options()
    assert from_query("terminator=").terminator == ""
    assert from_query("terminator=d").terminator == "D"


def test_repeated_choices_add_up_and_other_options_must_agree():
    assert from_query("choices=1,2&choices=3&tones=true&tones=1").choices == ("1", "2", "3")
    with pytest.raises(BadOption, match="nbest is given twice"):
        parse_options([("nbest", "1"), ("nbest", "2")], streaming=False)
    with pytest.raises(BadOption, match="length is given twice"):
        from_query("length=4&length=6")


def test_values_read_from_a_saved_file():
    options = Options(choices="\ufeff012\r\n34 5\r\n \r\n", pattern="1+\r\n")
    assert (options.choices, options.pattern) == (("012", "34 5"), "1+")


def test_the_work_of_parsing_does_not_grow_with_blanks_or_repeats():
    def calls(pairs):
        profile = cProfile.Profile()
        with suppress(BadOption):
            profile.runcall(parse_options, pairs, streaming=False)
        return pstats.Stats(profile).total_calls

    assert calls([("choices", "1" + " \n" * 500_000)]) < 20_000
    assert calls([("choices", ["1"] + [""] * 300_000)]) < 300_000
    assert calls([("length", "1-64," * 100 + "1")] * 2000) < 50_000
    assert calls([("length", "1-64," * 100 + str(1 + number % 64)) for number in range(2000)]) < 100_000


def test_the_limit_on_choices_is_exact_however_they_come():
    full = ", ".join(map(str, range(MAX_CHOICES))) + ", "
    assert len(Options(choices=full).choices) == MAX_CHOICES
    for pairs in ([("choices", full + "1")], [("choices", full), ("choices", "1")]):
        with pytest.raises(BadOption, match="more than 10,000"):
            parse_options(pairs, streaming=False)


@pytest.mark.parametrize("name", sorted(STREAM_ONLY))
def test_an_upload_refuses_the_options_of_streams(name):
    value = {"barge_in": "match", "silence": "omitted"}.get(name, "1")
    assert parse_options({name: value}, streaming=True).model_fields_set == {name}
    with pytest.raises(BadOption, match=f"{name} is for streams only"):
        parse_options({name: value}, streaming=False)


def test_a_stream_refuses_a_channel():
    assert from_query("channel=0", streaming=False).channel == 0
    with pytest.raises(BadOption, match="channel is for files only"):
        from_query("channel=0")


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("lenght", "6", "Did you mean length?"),
        ("sampleRate", "8000", "Did you mean sample_rate?"),
        ("xyzzy", None, "The options are model, grammar"),
        ("maxlength", "8", "with ';' instead of '&'"),
        ("nbest", 11, "from 1 to 10, not 11"),
        ("nbest", True, "not true"),
        ("nbest", 1.5, "whole number"),
        pytest.param("nbest", 10**5000, "a huge number", id="huge"),
        ("min_confidence", "nan", "from 0 to 1"),
        ("min_confidence", math.inf, "from 0 to 1"),
        ("min_confidence", 50, "from 0 to 1"),
        ("sample_rate", "16", "from 8000 to 192000"),
        ("encoding", "mp3", "mulaw or alaw"),
        ("checksum", "crc", "luhn"),
        ("silence", "none", "sent or omitted"),
        *[("today", value, "yyyymmdd") for value in ("20260230", "01/02/2026", "tomorrow", 2026, 1.5)],
        ("srgs_files", "a.grxml", "an object from each URI"),
        ("srgs_files", {"a.grxml": 1}, "an object from each URI"),
        ("tones", "perhaps", "true or false"),
        ("channel", -1, "from 0"),
        ("max_speech_ms", 0, "milliseconds"),
        ("terminator", "##", "one key"),
        ("model", ["en"], "not an array"),
        ("model", "e\ud800\n", r"'e\ud800\n'"),
        ("pattern", "1" * 1001, "at most 1000 characters"),
        ("choices", ["1", 7], "leading zeros"),
        ("choices", 7, "leading zeros"),
        ("choices", [], "is empty"),
        ("choices", "", "is empty"),
        ("choices", {"1": "a"}, "not an object"),
        ("choices", "1" * 513, "Separate choices with commas"),
        *[("length", value, "a range (4-8)") for value in (0, 65, 6.5, True, "8-4", "4-", "6,,9", "²", "9" * 99)],
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_value_is_named_with_its_cure(name, value, said):
    for make in (lambda: Options(**{name: value}), lambda: parse_options({name: value}, streaming=name != "channel")):
        with pytest.raises(BadOption) as refusal:
            make()
        assert name in str(refusal.value)
        assert said in str(refusal.value)


@pytest.mark.parametrize("value", ["20260131", " 2026-01-31", 20260131, datetime.date(2026, 1, 31)])
def test_today_is_kept_as_eight_digits(value):
    assert Options(today=value).today == "20260131"


def test_lengths():
    assert parse_lengths("9, 4 - 6,5") == (4, 5, 6, 9)


def test_repr_leaves_out_what_callers_may_say():
    assert "4711" not in repr(Options(choices="4711", pattern="4711"))


TEXT = st.text(st.characters(exclude_categories=()), max_size=8) | st.sampled_from(["1", "\ud800" * 600, "\0" * 600])
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | TEXT


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(sorted(DEFAULTS)) | TEXT, SCALARS | st.lists(SCALARS, max_size=2))
def test_any_json_gives_options_that_survive_a_round_trip_or_a_short_printable_error(name, value):
    try:
        options = parse_options({name: value}, streaming=name != "channel")
    except BadOption as error:
        assert str(error).isprintable()
        assert len(str(error)) < 400
    else:
        assert Options(**json.loads(json.dumps(options.model_dump()))) == options


@pytest.mark.parametrize("tag", ["a b", "a/b", "é", "a" * 65, "a\nb", "a:b", 'a"', 7, ["a"], True])
def test_a_tag_that_is_not_a_short_plain_name_is_refused(tag):
    with pytest.raises(BadOption, match="tag must be a name of at most 64"):
        Options(tag=tag)


def test_a_tag_keeps_its_case_and_is_never_inherited():
    url = from_query("tag=+Main.menu_2-b+")
    assert url.tag == "Main.menu_2-b"
    assert [parse_options(start, streaming=True, base=url).tag for start in ({}, {"tag": "pin"}, {"tag": None})] == [
        None,
        "pin",
        None,
    ]
