"""Finding an answer in a transcript, and what the second pass makes of that. The scores are scripted."""

import numpy as np
import pytest

from sayso.acoustic.transcript import TranscriptWord
from sayso.decoding.decoder import decode
from sayso.decoding.second_pass import Rescored, decide_again, decode_again
from sayso.decoding.sentence import Sentence
from sayso.errors import BadOption
from sayso.model import Model
from sayso.options import Options
from tests import scripted
from tests.large import fetch_tiny, large_bundle
from tests.service.grammar.grammars import abnf

MENU = {"phrases": ["cancel my order", "renew", "York", "account"]}
MONEY, DATE, TIME = ({"grammar": name} for name in ("currency", "date", "time"))


@pytest.mark.parametrize(
    ("transcript", "options", "expected"),
    [
        ("4471.", {}, "4471"),
        ("My phone number is 312-555-8841.", {}, "3125558841"),
        ("The little sticker underneath shows 4471.", {}, "4471"),
        ("Bear with me, I found my glasses. Four four seven one.", {}, "4471"),
        ("4471 is what the card says.", {}, "4471"),
        ("4471 is my neighbour's.", {}, None),
        ("We changed the thing to 4471.", {"length": 4}, "4471"),
        ("We changed the thing to 4471.", {}, None),
        ("Could you register it as 4471?", {}, "4471"),
        ("My landlord charges me $20.50.", MONEY, "USD20.50"),
        ("The wedding was on the 3rd of June 1970.", DATE, "19700603"),
        ("My shift finishes at 5 p.m.", TIME, "0500p"),
        ("My confirmation code is X47R.", {"grammar": "alphanumeric"}, "X47R"),
        ("B R I A N", {"grammar": "alphanumeric", "pattern": "[A-Z]{1,9}"}, "BRIAN"),
        ("Nine AM.", TIME, "0900a"),
        ("My husband thinks we should renew.", MENU, "renew"),
        ("This robot annoys me, get an agent.", {"commands": ["agent"]}, "agent"),
        ("Honestly, zzyzx pay now.", {"srgs": abnf("$r = $GARBAGE pay $GARBAGE;")}, "pay"),
        ("The sticker doesn't say 4471.", {}, None),
        ("My card ends in 4471.", {}, None),
        ("Did the letter say 4471?", {}, None),
        ("The sticker shows 4471, the letter shows 5582.", {}, None),
        ("123 Main Street.", {}, None),
        ("That's the place I went to.", {}, None),
        ("Four to five.", {}, None),
        ("It came to around $20.", MONEY, None),
        ("The fee was $20, but that's unfair.", MONEY, None),
        ("Who told you to cancel my order?", MENU, None),
        ("I moved to New York.", MENU, None),
        ("It concerns my savings account.", MENU, None),
        ("My travel agent booked it.", {"commands": ["agent"]}, None),
        ("Nine, six, four, wow.", {}, None),
        ("$90 is too much.", MONEY, None),
        ("10 a.m. with some luck.", TIME, None),
        ("Write it down.", {"grammar": "boolean"}, None),
        ("January twelfth, 1966.", {"grammar": "number"}, None),
        ("1027. Sorry, that was a slip.", {"grammar": "expiry"}, None),
        ("I don't want to pay.", {"srgs": abnf("$r = $GARBAGE pay $GARBAGE;")}, None),
        ("Pay or renew.", {"srgs": abnf("$r = $GARBAGE (pay | renew) $GARBAGE;")}, None),
        ("", {}, None),
    ],
)
def test_an_answer_stands_in_any_sentence_that_leaves_it_alone(transcript, options, expected):
    found = Sentence(scripted.model().prompt(Options(**options)), transcript.split()).answer()
    assert expected in found.texts if expected else found is None


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAYSO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        fetch_tiny(tmp_path_factory.mktemp("files"))
        yield Model("en-large", large_bundle().sized("large"))


def heard(model, said, transcript, **options):
    scores, prompt = scripted.scores(said), model.prompt(Options(**options))
    words = [TranscriptWord(word, 0.3 * at, 0.3 * at + 0.3, 0.9) for at, word in enumerate(transcript.split())]
    return prompt, Rescored(0.0, scores, scores, np.zeros(len(scores)), words), decode(prompt, scores).decide()


def test_the_answer_is_searched_for_where_the_transcript_has_it(large):
    said = "the little sticker underneath shows four four seven one"
    prompt, scores, first = heard(large, said, "The little sticker underneath shows 4471.")
    decision, transcript = decide_again(prompt, scores, first)
    assert first.status == "no_match"
    assert (decision.status, decision.alternatives[0].text) == ("match", "4471")
    assert decision.evidence.in_sentence and transcript == "The little sticker underneath shows 4471."
    before = len(scripted.scores("the little sticker underneath shows")) * large.step_seconds - 0.21
    assert decision.words[0].start == pytest.approx(before, abs=0.04)


def test_a_transcript_never_cuts_off_digits_that_it_mistook_for_words(large):
    prompt, scores, first = heard(large, "four four seven one, six", "4471, sex.")
    assert decide_again(prompt, scores, first)[0].alternatives[0].text == "44716"


def test_a_transcript_that_differs_is_evidence(large):
    def evidence(transcript):
        return next(decode_again(*heard(large, "four five nine", transcript))).decide().evidence

    assert not evidence("459.").transcript_differs
    assert evidence("455.").transcript_has_other_answer == pytest.approx(0.9)
    assert evidence("For my mind.").worded_transcript_differs == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("said", "written", "expected"),
    [("zero", "Beetle.", "zero"), ("zero", "Zero.", "Zero."), ("zero", "", "zero"), ("[1]", "Mm.", "")],
)
def test_a_lone_word_is_the_better_of_the_transcript_and_the_background_search(large, said, written, expected):
    assert decide_again(*heard(large, said, written))[1] == expected


def test_any_speech_answers_the_grammar_speech_unless_it_is_a_command(large):
    options = {"grammar": "speech", "commands": ["agent"]}
    decision, _ = decide_again(*heard(large, "my roof is leaking", "My roof is leaking.", **options))
    assert (decision.status, decision.alternatives[0].text, decision.alternatives[0].confidence) == (
        "match",
        "My roof is leaking.",
        round(0.9**4, 4),
    )
    assert [word.word for word in decision.words] == ["My", "roof", "is", "leaking."]
    assert decide_again(*heard(large, "agent please", "Agent, please.", **options))[0].status == "command"
    assert decide_again(*heard(large, "[1]", "", grammar="speech"))[0].status == "no_input"


def test_the_grammar_speech_says_what_it_needs(large):
    with pytest.raises(BadOption, match="sayso fetch en"):
        scripted.model().prompt(Options(grammar="speech"))
    with pytest.raises(BadOption, match="effort=fast"):
        large.prompt(Options(grammar="speech", effort="fast"))
    with pytest.raises(BadOption, match="length does not apply"):
        large.prompt(Options(grammar="speech", length=4))
