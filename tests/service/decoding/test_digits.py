"""What callers say, and what they say that is no answer."""

from bisect import bisect_left

import numpy as np
import pytest

from sayso import BadOption
from tests.listening import call, cough, finals, hear, hiss, hold_music, play, recognizer
from tests.speech import mulaw, silence, speech

CARD, NOT_A_CARD = "4539148803436467", "4539148803436461"


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("seven seven seven seven", "7777"),
        ("four four eight eight two two nine nine zero zero one one", "448822990011"),
        ("7777", "7777"),
        ("448822990011", "448822990011"),
        ("two", "2"),
        ("four", "4"),
        ("eight", "8"),
        ("nine oh four", "904"),
        ("nine zero four", "904"),
        ("zero zero six", "006"),
        ("double six one", "661"),
        ("triple two", "222"),
        ("um, it's three eight five, thanks", "385"),
        ("um, it's three eight five, thanks-british", "385"),
    ],
)
def test_digits_uploaded_and_streamed(said, text):
    samples, stream = speech(said, gap=0), call()
    assert hear(samples).text == text
    assert finals(play(stream, samples, silence(2))) == [("incomplete", "match", text)]


@pytest.mark.parametrize(
    ("said", "text"), [("forty seven", "47"), ("fifteen", "15"), ("eight hundred", "800"), ("two hundred fifty", "250")]
)
def test_other_numbers_are_understood_or_rejected(said, text):
    assert hear(speech(said), min_confidence=0).text == text
    assert hear(speech(said)).text in (text, "")


def test_words_have_values_times_and_confidence():
    result = hear(np.concatenate([silence(0.5), speech("oh"), silence(0.4), speech("double six one"), silence(0.5)]))
    assert [(word.word, word.value) for word in result.words] == [("oh", "0"), ("double six", "66"), ("one", "1")]
    end_of_oh = 0.5 + len(speech("oh")) / 8000
    assert (result.words[0].start, result.words[0].end) == pytest.approx((0.5, end_of_oh), abs=0.12)
    assert result.words[1].start == pytest.approx(end_of_oh + 0.4, abs=0.12)
    assert all(result.confidence <= word.confidence <= 1 for word in result.words)


@pytest.mark.parametrize(
    "options",
    [
        {"length": 4},
        {"length": "3-5"},
        {"pattern": r"4\d[5-7]9"},
        {"choices": ["4159", "4150", "1159", "415"]},
        {"grammar": "builtin:grammar/digits?minlength=4;maxlength=8"},
    ],
)
def test_a_met_constraint_matches(options):
    assert hear(speech("four one five nine"), **options).text == "4159"


@pytest.mark.parametrize(
    ("said", "options"),
    [
        (NOT_A_CARD, {"length": 16, "checksum": "luhn"}),
        ("41593", {"length": 6}),
        ("4159327", {"length": 6}),
        ("4159", {"choices": ["4169", "7777"]}),
        ("4159", {"pattern": r"07\d\d"}),
    ],
)
def test_constraints_never_invent(said, options):
    result = hear(speech(said, pad=0.3), **options)
    assert (result.status, result.text, result.words) == ("no_match", "", [])


@pytest.mark.parametrize("effort", ["fast", "full"])
@pytest.mark.parametrize("words", ["nine oh four", "zero zero six", "two", "oh", "eight", "two-oh-two", "one-two-nine"])
def test_an_entry_that_is_a_digit_short_is_not_lengthened_by_cutting_a_word_in_two(words, effort):
    samples = speech(words, pad=0.3)
    said = hear(samples, effort=effort).text
    result = hear(samples, length=len(said) + 1, effort=effort)
    assert (result.status, result.cause, result.heard) == ("no_match", "too_short", said)
    assert hear(samples, choices=[said + said[-1], said[0] + said], effort=effort).status == "no_match"


@pytest.mark.parametrize("words", ["nine oh four", "oh", "two-oh-two"])
def test_a_lengthened_entry_is_no_likelier_than_the_doubt_in_the_shorter(words):
    samples = speech(words, pad=0.3)
    shorter = hear(samples, effort="fast")
    longer = hear(samples, length=len(shorter.text) + 1, effort="fast", min_confidence=0)
    assert longer.status == "match"
    assert longer.confidence <= 1 - shorter.confidence + 0.001


def test_no_threshold_gives_the_best_path_that_the_constraint_allows():
    result = hear(speech("4159", pad=0.3), choices=["4169", "7777"], min_confidence=0)
    assert result.text == "4169"
    assert result.confidence < 0.5


def test_a_valid_card_matches():
    assert hear(speech(CARD, pad=0.3), length=16, checksum="luhn").text == CARD


@pytest.mark.parametrize("effort", ["fast", "full"])
def test_a_checksum_repairs_a_digit_that_could_be_either(effort):
    five, nine = (np.pad(word, (0, 6000 - len(word))) for word in (speech("five"), speech("nine")))

    def blended(card, share):
        return np.concatenate([speech(card[0], pad=0.1), share * five + (1 - share) * nine, speech(card[2:], pad=0.1)])

    def text(card, share, **options):
        return hear(blended(card, share), min_confidence=0, effort=effort, **options).text

    shares = np.linspace(0, 1, 65)
    share = shares[bisect_left(shares, True, key=lambda share: text(CARD, share) == CARD)]
    assert share > 0
    for card in (CARD, "4939148803436463"):
        assert text(card, share, length=16, checksum="luhn") == card


def test_nbest_gives_distinct_texts_best_first_and_changes_nothing_else():
    samples = speech("4159", pad=0.2)
    samples = samples + hiss(len(samples) / 8000, 0.04)
    one, five = hear(samples, min_confidence=0), hear(samples, nbest=5, min_confidence=0)
    chances = [guess.confidence for guess in five.alternatives]
    assert len({guess.text for guess in five.alternatives}) == 5
    assert chances == sorted(chances, reverse=True)
    assert sum(chances) <= 1.001
    assert (one.text, one.confidence, one.words) == (five.text, five.confidence, five.words)


@pytest.mark.parametrize(
    ("model", "said", "text"),
    [
        ("en", "yes", "true"),
        ("en", "no", "false"),
        ("en", "agent, please", ""),
        ("en", "seven", ""),
        ("zh", "shi4 de5", "true"),
        ("zh", "bu2 shi4", "false"),
        ("it", "si", "true"),
        ("it", "no", "false"),
    ],
)
def test_boolean(model, said, text):
    assert hear(speech(said, language=model, pad=0.2), model, grammar="boolean").text == text


@pytest.mark.parametrize(
    ("said", "text"), [("quattro uno cinque nove", "4159"), ("zero due tre sei sette otto", "023678")]
)
def test_italian_digits(said, text):
    assert hear(speech(said, language="it"), "it").text == text


@pytest.mark.parametrize("model", ["en", "zh", "it"])
@pytest.mark.parametrize("min_confidence", [None, 0])
def test_silence_is_no_input(model, min_confidence):
    results = [
        hear(silence(30), model, min_confidence=min_confidence),
        hear(hiss(5, 0.001), model, min_confidence=min_confidence),
        recognizer(model).recognize(mulaw(silence(30)), encoding="mulaw", min_confidence=min_confidence),
    ]
    assert [(result.status, result.confidence, result.alternatives) for result in results] == [("no_input", 0, [])] * 3


@pytest.mark.parametrize("model", ["en", "zh", "it"])
@pytest.mark.parametrize(
    "options", [{"grammar": "digits"}, {"grammar": "boolean"}, {"grammar": "digits", "choices": "1,2,8"}]
)
def test_other_sounds_are_no_match(model, options):
    sounds = [
        speech("agent, please", pad=0.3),
        speech("i would like to speak with a person", pad=0.3),
        speech("qing3 zhuan3 ren2 gong1 fu2 wu4", language="zh", pad=0.3),
        speech("vorrei parlare con un operatore", language="it", pad=0.3),
        cough(),
        hold_music(6),
    ]
    assert [hear(samples, model, **options).text for samples in sounds] == [""] * len(sounds)


def test_confidence_separates_right_from_wrong_and_unrelated():
    right = [hear(speech(text, pad=0.2)).confidence for text in ("4159", "7", CARD)]
    wrong = [hear(speech(text, pad=0.2), pattern=r"[0-3]\d*").confidence for text in ("4159", "7", CARD)]
    unrelated = [hear(speech(text, pad=0.2)).confidence for text in ("agent, please", "yes")]
    assert max(wrong + unrelated) < 0.5 < min(right)


def test_an_unknown_grammar_names_the_known_ones():
    with pytest.raises(BadOption, match="digits, boolean"):
        hear(silence(1), grammar="syllables")
