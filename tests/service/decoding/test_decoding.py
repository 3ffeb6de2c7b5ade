"""The decoder's front door, and the causes of a refusal."""

import numpy as np
import pytest

from sayso import BadOption
from sayso.decoding.decoder import decode
from sayso.options import Options
from tests.scripted import call, decide, hear, model, scores


@pytest.mark.parametrize(
    ("options", "status"), [({"nbest": 3}, "match"), ({"length": 4}, "match"), ({"length": 5}, "no_match")]
)
def test_whole_scores_are_decoded_as_a_stream_decodes_them(options, status):
    script = "four one five/nine:0.15 nine"
    given, result = scores(script), hear(script, **options)
    decision = decode(model().prompt(Options(**options)), given).decide()
    assert (decision.status, decision.cause, list(decision.words)) == (status, result.cause, result.words)
    assert (result.status, result.alternatives) == (status, list(decision.alternatives))
    assert np.array_equal(given, scores(script))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"length": 6}, "too_short"),
        ({"length": "2,6"}, "too_short"),
        ({"length": 2}, "too_long"),
        ({"checksum": "luhn"}, "checksum"),
        ({"pattern": r"07\d\d"}, "not_allowed"),
        ({"choices": "2000,3000"}, "not_allowed"),
    ],
)
def test_a_refusal_names_the_broken_constraint_and_what_was_heard(options, cause):
    keyed = call(endpointing=False, **options)
    for key in "4158":
        keyed.dtmf(key)
    for result in (hear("four one five eight", **options), keyed.finish()[-1].result):
        assert (result.status, result.cause, result.heard, result.text) == ("no_match", cause, "4158", "")


def test_the_other_causes():
    assert hear("four one five/nine:0.2 nine", min_confidence=1).cause == "unclear"
    aside = hear("i would like to speak with a person", length=4)
    assert (aside.cause, aside.heard) == ("out_of_grammar", "")
    match = hear("four one five nine")
    assert (match.status, match.cause, match.heard) == ("match", None, "")


@pytest.mark.parametrize("language", ["en", "zh", "it"])
@pytest.mark.parametrize("min_confidence", [None, 0])
def test_no_speech_is_no_input(language, min_confidence):
    decision = decide("[3]", language, min_confidence=min_confidence)
    assert (decision.status, list(decision.alternatives)) == ("no_input", [])


def test_an_unknown_grammar_names_the_known_ones():
    with pytest.raises(BadOption, match="digits, boolean"):
        decide("one", grammar="syllables")
