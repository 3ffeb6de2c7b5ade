"""Digit strings and yes or no, with their constraints and confidence, on scripted scores."""

import pytest

from tests.listening import finals, play
from tests.scripted import audio, call, hear, in_words

CARD, NOT_A_CARD = "4539148803436467", "4539148803436461"


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("seven seven seven seven", "7777"),
        ("four four eight eight two two nine nine zero zero one one", "448822990011"),
        ("two", "2"),
        ("four", "4"),
        ("eight", "8"),
        ("nine oh four", "904"),
        ("nine zero four", "904"),
        ("zero zero six", "006"),
        ("double six one", "661"),
        ("triple two", "222"),
        ("forty seven", "47"),
        ("fifteen", "15"),
        ("eight hundred", "800"),
        ("two hundred fifty", "250"),
        ("um, it's three eight five, thanks", "385"),
    ],
)
def test_digits_uploaded_and_streamed(said, text):
    assert hear(said).text == text
    assert finals(play(call(), audio(f"{said} [2]"))) == [("incomplete", "match", text)]


def test_words_have_values_times_and_confidence():
    result = hear("[0.3] oh [0.39] double six one")
    assert [(word.word, word.value) for word in result.words] == [("oh", "0"), ("double six", "66"), ("one", "1")]
    end_of_oh = 0.51 + len(audio("oh")) / 8000
    assert (result.words[0].start, result.words[0].end) == pytest.approx((0.51, end_of_oh), abs=0.031)
    assert result.words[1].start == pytest.approx(end_of_oh + 0.39, abs=0.031)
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
    assert hear("four one five nine", **options).text == "4159"


@pytest.mark.parametrize(
    ("allowed", "other", "options"),
    [
        (CARD, NOT_A_CARD, {"length": 16, "checksum": "luhn"}),
        ("415932", "41593", {"length": 6}),
        ("415932", "4159327", {"length": 6}),
        ("4169", "4159", {"choices": ["4169", "7777"]}),
        ("0759", "4159", {"pattern": r"07\d\d"}),
    ],
)
def test_constraints_never_invent(allowed, other, options):
    assert hear(in_words(allowed), **options).text == allowed
    result = hear(in_words(other), **options)
    assert (result.status, result.text, result.words) == ("no_match", "", [])


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("nine oh four", "904"),
        ("zero zero six", "006"),
        ("two", "2"),
        ("oh", "0"),
        ("eight", "8"),
        ("two oh two", "202"),
    ],
)
def test_an_entry_that_is_a_digit_short_is_not_lengthened_by_cutting_a_word_in_two(said, text):
    result = hear(said, length=len(text) + 1)
    assert (result.status, result.cause, result.heard) == ("no_match", "too_short", text)
    assert hear(said, choices=[text + text[-1], text[0] + text]).status == "no_match"


@pytest.mark.parametrize("said", ["nine oh four", "oh", "two oh two"])
def test_a_word_cut_in_two_does_not_count_twice(said):
    shorter = hear(said)
    longer = hear(said, length=len(shorter.text) + 1, min_confidence=0)
    assert (shorter.status, longer.status) == ("match", "match")
    assert longer.confidence < 0.05 < 0.95 < shorter.confidence


def test_no_threshold_gives_the_best_path_that_the_constraint_allows():
    result = hear("four one five nine", choices=["4169", "7777"], min_confidence=0)
    assert result.text == "4169"
    assert result.confidence < 0.5


@pytest.mark.parametrize("card", [CARD, "4939148803436463"])
def test_a_checksum_repairs_a_digit_that_could_be_either(card):
    assert hear(f"four five/nine {in_words(card[2:])}", length=16, checksum="luhn").text == card


def test_nbest_gives_distinct_texts_best_first_and_changes_nothing_else():
    said = "four/five:0.3 one/nine:0.35 five/nine:0.4 nine"
    one, five = hear(said, min_confidence=0), hear(said, nbest=5, min_confidence=0)
    chances = [guess.confidence for guess in five.alternatives]
    assert len({guess.text for guess in five.alternatives}) == 5
    assert chances == sorted(chances, reverse=True)
    assert sum(chances) <= 1.001
    assert (one.text, one.confidence, one.words) == ("4159", five.confidence, five.words)


def test_confidence_falls_as_a_rival_comes_closer():
    results = [hear(f"four five/nine:{share} two", min_confidence=0) for share in (0, 0.3, 0.45)]
    assert [result.text for result in results] == ["452"] * 3
    assert results[0].confidence > results[1].confidence > results[2].confidence


def test_confidence_separates_right_from_wrong_and_unrelated():
    right = [hear(in_words(text)).confidence for text in ("4159", "7", CARD)]
    wrong = [hear(in_words(text), pattern=r"[0-3]\d*").confidence for text in ("4159", "7", CARD)]
    unrelated = [hear(said).confidence for said in ("agent, please", "yes")]
    assert max(wrong + unrelated) < 0.5 < min(right)


@pytest.mark.parametrize("word", ["agent", "balance", "help"])
def test_another_word_is_not_forced_into_one_digit(word):
    assert [hear(said, length=1).text for said in ("eight", word)] == ["8", ""]


@pytest.mark.parametrize(
    ("language", "said", "text"),
    [
        ("en", "yes", "true"),
        ("en", "yes please", "true"),
        ("en", "um, yes", "true"),
        ("en", "yes yes", "true"),
        ("en", "yes, that's correct", "true"),
        ("en", "yeah, that's right", "true"),
        ("en", "no", "false"),
        ("en", "no thanks", "false"),
        ("en", "no, sorry", "false"),
        ("zh", "shi4 de5", "true"),
        ("zh", "bu2 shi4", "false"),
        ("it", "sì", "true"),
        ("it", "no", "false"),
    ],
)
def test_boolean(language, said, text):
    assert hear(said, language, grammar="boolean").text == text


@pytest.mark.parametrize("other", ["agent, please", "seven"])
def test_other_words_are_neither_yes_nor_no(other):
    assert [hear(said, grammar="boolean").text for said in ("yes", other)] == ["true", ""]


@pytest.mark.parametrize(
    ("said", "text"), [("quattro uno cinque nove", "4159"), ("zero due tre sei sette otto", "023678")]
)
def test_italian_digits(said, text):
    assert hear(said, "it").text == text


@pytest.mark.parametrize(
    ("said", "options", "text"),
    [
        ("four five, no, sorry, four six", {"length": 2}, "46"),
        ("four five, i mean, four six", {"length": 2}, "46"),
        ("four five, i mean, four six", {}, "46"),
    ],
)
def test_a_correction_replaces_what_came_before(said, options, text):
    assert hear(said, **options).text == text


def test_a_stream_waits_for_a_correction():
    events = play(call(length=3), audio("four five, no, sorry [0.9] four six seven [1.5]"))
    assert finals(events) == [("complete", "match", "467")]


def test_a_slip_that_is_taken_back_and_not_replaced_whole_is_no_answer():
    assert hear("four five").text == "45"
    assert hear("four five, no, sorry, six").status == "no_match"  # it may mean 6, or 46
    taken_back = hear("four five, no, sorry")
    assert taken_back.status == "no_match" and taken_back.confidence < 0.5
