"""From Mandarin syllables to their text, on scripted scores."""

import pytest

from tests.scripted import hear


def test_a_syllable_has_its_tone_unless_tones_are_off():
    assert [hear("shu1", "zh", tones=tones).text for tones in (True, False)] == ["shu1", "shu"]


def test_tone_alone_tells_four_choices_apart():
    choices = ["shu1", "shu2", "shu3", "shu4"]
    assert [hear(said, "zh", choices=choices).text for said in choices] == choices


def test_a_pair_that_is_no_word_comes_back_as_spoken():
    result = hear("xu1 ku4", "zh", tones=False)
    assert result.text == "xu ku"
    assert [word.value for word in result.words] == ["xu", "ku"]
    assert result.words[0].end <= result.words[1].start


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("yao1 san1 ba1 ling2", "1380"),
        ("san1 yi1 liu4 qi1", "3167"),
        ("yi1 er4 liu4 qi1", "1267"),
        ("si4 si4 qi1 yi1 qi1", "44717"),
        ("san1 shi2 wu3", "35"),
        ("si4 ge4 ba1", "8888"),
    ],
)
def test_digits(said, text):
    assert hear(said, "zh", grammar="digits").text == text


def test_a_choice_in_dictionary_tones_is_matched_when_spoken_with_sandhi():
    assert hear("shu2 shu3", "zh", choices=["shu1 shu3", "shu3 shu3", "shu4 shu3"]).text == "shu3 shu3"


def test_other_speech_is_not_a_choice():
    results = [hear(said, "zh", choices=["ni3 hao3", "zai4 jian4"]) for said in ("ni2 hao3", "xu1 ku4")]
    assert [(result.status, result.text) for result in results] == [("match", "ni3 hao3"), ("no_match", "")]
