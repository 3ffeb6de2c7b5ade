"""The decoder's front door, and the causes of a refusal."""

import numpy as np
import pytest

from sayso.decoding.decoder import decode
from sayso.intake.scoring import score_clip
from sayso.options import Options
from tests.listening import call, hear
from tests.speech import pcm, speech
from tests.streams import model, noisy


@pytest.mark.parametrize("options", [{"nbest": 3}, {"length": 4}, {"length": 5}], ids=str)
def test_whole_scores_are_decoded_as_a_stream_decodes_them(options):
    samples = np.frombuffer(pcm(noisy("4159")), "<i2").astype(np.float32) / 32768
    scores = score_clip(model(), samples)
    before, result = scores.copy(), hear(samples, effort="fast", **options)
    decoding = decode(model().prompt(Options(**options)), scores)
    hypotheses, decision = decoding.hypotheses(), decoding.decide(len(samples) / 8000)
    assert (decision.status, decision.cause, list(decision.words)) == (result.status, result.cause, result.words)
    assert list(decision.alternatives) == result.alternatives
    assert [hypothesis.text for hypothesis in hypotheses] == [other.text for other in result.alternatives]
    assert np.array_equal(scores, before)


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
    for result in (hear(speech("4158", pad=0.2), **options), keyed.finish()[-1].result):
        assert (result.status, result.cause, result.heard, result.text) == ("no_match", cause, "4158", "")


def test_the_other_causes():
    assert hear(noisy("4159"), min_confidence=1).cause == "unclear"
    aside = hear(speech("i would like to speak with a person"), length=4)
    assert (aside.cause, aside.heard) == ("out_of_grammar", "")
    match = hear(speech("4159"))
    assert (match.status, match.cause, match.heard) == ("match", None, "")
