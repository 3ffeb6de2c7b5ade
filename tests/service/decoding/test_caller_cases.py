"""Polite answers and other words, in voices that are easily misheard."""

import pytest

from tests.listening import hear, recognizer
from tests.speech import RECORDINGS, speech


def heard(name, **options):
    result = recognizer("en").recognize(RECORDINGS / "callers" / f"{name}.flac", **options)
    return result.status, result.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("yes-please", "true"),
        ("um-yes", "true"),
        ("yes-thats-correct", "true"),
        ("yeah-thats-right", "true"),
        ("no-thanks", "false"),
    ],
)
def test_a_polite_answer_is_the_answer(name, text):
    assert heard(name, grammar="boolean") == ("match", text)


def test_a_repeated_answer_is_the_answer():
    assert hear(speech("yes yes", pad=0.2), grammar="boolean").text == "true"


@pytest.mark.parametrize("name", ["agent", "balance", "help"])
def test_another_word_is_not_forced_into_one_digit(name):
    assert heard(name, length=1) == ("no_match", "")


def test_agent_is_not_taken_for_eight_where_both_are_allowed():
    assert heard("agent", length=1, commands=["agent"]) == ("command", "agent")
    assert heard("agent", phrases=["eight", "agent"]) == ("match", "agent")


@pytest.mark.parametrize(
    ("said", "text"),
    [("m as in money, p as in party, seven", "MP7"), ("b as in boy, seven, kilo, double four", "B7K44")],
)
def test_any_common_word_may_be_a_letters_example(said, text):
    assert hear(speech(said, pad=0.3), grammar="alphanumeric").text == text


@pytest.mark.parametrize(("name", "meaning"), [("a-hundred", "100"), ("with-a-point", "125.5"), ("i-mean", "46")])
def test_digits_give_the_meaning_or_nothing(name, meaning):
    assert heard(name) in (("match", meaning), ("no_match", ""))
