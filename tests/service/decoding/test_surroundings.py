"""Frames, denials, corrections and the rival made of words, on scripted scores."""

import pytest

from sayso.decoding.decoder import decode
from sayso.options import Options
from tests.listening import finals, play
from tests.scripted import audio, call, decide, hear, model, scores

ORDERS = {"phrases": ["cancel my order", "pay my bill", "subscribe", "transfer", "balance"]}
SPOTTED = {"srgs": "#ABNF 1.0; root $r; $r = $GARBAGE (pay | outage | gas leak) $GARBAGE;"}
DIGITS, BOOLEAN = {"grammar": "digits"}, {"grammar": "boolean"}


@pytest.mark.parametrize(
    ("said", "options", "text"),
    [
        ("my zip code is nine four one oh seven", {"length": 5}, "94107"),
        ("yeah, it should be four four seven one, i think", DIGITS, "4471"),
        ("four five um six", DIGITS, "456"),
        ("i want two three four", DIGITS, "234"),
        ("change it to three four", DIGITS, "34"),
        ("uh, four", {"grammar": "number"}, "4"),
        ("i was born on may fifth", {"grammar": "date"}, "????0505"),
        ("may, um, fifth", {"grammar": "date"}, "????0505"),
        ("i'd like to pay forty dollars please", {"grammar": "currency"}, "USD40.00"),
        ("hi, i'm calling to cancel my order", ORDERS, "cancel my order"),
        ("can you tell me my balance", ORDERS, "balance"),
        ("i want to talk to an agent", {"length": 4, "commands": ["agent"]}, "agent"),
        ("one two three four five six seven eight nine [0.4] get me an agent", {"commands": ["agent"]}, "agent"),
        ("can i get un operator", {"commands": ["operator"]}, "operator"),  # which is how "an" is mostly said
        ("absolutely not", BOOLEAN, "false"),
        ("yeah no", BOOLEAN, "false"),
        ("not right", BOOLEAN, "false"),
        ("unsubscribe", {"phrases": ["subscribe", "unsubscribe"]}, "unsubscribe"),
        ("i need to pay the people who came", SPOTTED, "pay"),
        ("one two three, oops, one two four", DIGITS, "124"),
        ("one two, sorry, five six seven eight", {"length": 4}, "5678"),
        ("not five, i mean, six", DIGITS, "6"),
        ("transfer, actually, balance", ORDERS, "balance"),
        ("may fifth, no, june fifth", {"grammar": "date"}, "????0605"),
    ],
)
def test_an_answer_is_found_among_other_words(said, options, text):
    assert hear(said, **options).text == text


@pytest.mark.parametrize(
    ("said", "options"),
    [
        ("unsubscribe", ORDERS),
        ("i want to unsubscribe", ORDERS),
        ("it's not balance", ORDERS),
        ("don't cancel my order", ORDERS),
        ("i can't pay my bill", ORDERS),
        ("transfer my balance", ORDERS),
        ("transfer or balance", ORDERS),
        ("not five five two", DIGITS),
        ("it ends in four four two one", DIGITS),
        ("one second", {"grammar": "date"}),
        ("before may fifth", {"grammar": "date"}),
        ("more than fifty", {"grammar": "number"}),
        ("is it forty dollars", {"grammar": "currency"}),
        ("i don't know", BOOLEAN),
        ("i'm not sure", BOOLEAN),
        ("yes but the amount is wrong", BOOLEAN),
        ("i'd like to go paperless", SPOTTED),
        ("i really don't think i should pay", SPOTTED),
        ("i'd like to pay but there is an outage", SPOTTED),
        ("i don't need an agent", {"length": 4, "commands": ["agent"]}),
        ("six four one eight, sorry, nine", DIGITS),
        ("six four one eight, sorry", DIGITS),
        ("may fifth, sorry, the sixth", {"grammar": "date"}),
        ("forty dollars and ten cents, sorry, twenty cents", {"grammar": "currency"}),
    ],
)
def test_what_only_looks_like_an_answer_is_refused(said, options):
    assert hear(said, **options).status == "no_match"


def test_words_with_two_meanings_give_both():
    result = hear("two fifty dollars", grammar="currency")
    assert (result.status, result.cause) == ("no_match", "ambiguous")
    assert {other.text for other in result.alternatives} == {"USD2.50", "USD250.00"}


def test_the_rival_gains_only_where_it_hears_other_sounds():
    def gain(said):
        return decode(model().prompt(Options()), scores(said)).hypotheses()[0].evidence.answer_gain

    assert gain("two four") == gain("to for") == 0 < 1 < gain("two fork")


def test_only_the_answer_that_stands_has_words():
    assert [word.word for word in decide("it's one two, sorry, three four, please").words] == ["three", "four"]


@pytest.mark.parametrize(("said", "texts"), [("okay [1.1] no", [""]), ("yes [1.1] no", ["true", "false"])])
def test_a_word_that_may_only_open_a_sentence_is_waited_on_for_longer(said, texts):
    events = play(call(grammar="boolean"), audio(f"[0.3] {said} [2.5]"))
    assert [text for *_, text in finals(events)] == texts


def test_a_length_on_syllables_refuses_another_count():
    said = "qian1 chui2 bai3 lian4"
    assert [hear(said, "zh", length=length).text for length in (3, 4, 5)] == ["", said, ""]


def test_a_toneless_choice_does_not_compete_with_its_own_tones():
    said = "qian1/qian4:0.45 chui2"
    assert hear(said, "zh", choices=["qian chui", "ni hao"]).confidence > 0.8
    assert hear(said, "zh", choices=["qian1 chui", "qian4 chui"], min_confidence=0).confidence < 0.8
