import pytest

from sayso.capture.privacy import asks_for_secret, holds_card_number
from sayso.options import Options
from sayso.options.listed import Listed, ListedOptions
from sayso.results import Result

REFERRING = "#ABNF 1.0; root $r; $r = my number is $<{}>;"


@pytest.mark.parametrize(
    ("asked", "is_secret"),
    [
        ({"checksum": "luhn"}, True),
        ({"grammar": "creditcard"}, True),
        ({"grammar": "expiry"}, True),
        ({"grammar": "builtin:grammar/CCExpDate?referencedate=202601"}, True),
        ({"grammar": "socialsecurity", "commands": "agent"}, True),
        ({"srgs": REFERRING.format("builtin:grammar/creditcard")}, True),
        ({"srgs": REFERRING.format("a.gram"), "srgs_files": {"a.gram": REFERRING.format("builtin:expiry")}}, True),
        ({"srgs": REFERRING.format("builtin:grammar/digits")}, False),
        ({"srgs": "#ABNF 1.0; root $r; $r = cards {creditcard} | loans;"}, False),
        ({"grammar": "date"}, False),
        ({"length": 16}, False),
    ],
)
def test_a_prompt_for_a_secret_is_known_alone_and_among_other_grammars(asked, is_secret):
    listed = [Listed(Options(grammar="boolean"), 0, True), Listed(Options(**asked), 1, True)]
    assert asks_for_secret(Options(**asked)) == asks_for_secret(ListedOptions.of(Options(), listed)) == is_secret


@pytest.mark.parametrize(
    ("digits", "is_card"),
    [("4111111111111111", True), ("378282246310005", True), ("4111111111111112", False), ("18", False), ("", False)],
)
def test_a_card_number_is_known_in_an_answer_and_in_a_refusal(digits, is_card):
    rest = {"confidence": 1, "input": "speech", "words": [], "alternatives": [], "duration": 1}
    rest |= {"model": "en", "model_version": "1"}
    assert holds_card_number(Result(status="match", text=digits, **rest)) == is_card
    assert holds_card_number(Result(status="no_match", text="", heard=digits, **rest)) == is_card
