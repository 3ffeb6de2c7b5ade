"""The path from Mandarin speech to its text. Clips that test accuracy are in benchmarks/hard_clips.py."""

import numpy as np
import pytest

from tests.listening import call, finals, hear, hiss, play
from tests.speech import silence, speech
from tests.tones import RATE, with_tone


def mandarin(text, **options):
    return speech(text, RATE, "zh", **options)


def in_tone(syllable, tone):
    return with_tone(mandarin(syllable), tone)


def test_a_syllable_has_its_tone_unless_tones_are_off():
    samples = mandarin("shu1", pad=0.3)
    assert [hear(samples, "zh", RATE, tones=tones).text for tones in (True, False)] == ["shu1", "shu"]


def test_pitch_alone_tells_four_choices_apart():
    choices = ["shu1", "shu2", "shu3", "shu4"]
    heard = [hear(in_tone("shu1", tone), "zh", RATE, choices=choices, min_confidence=0).text for tone in "1234"]
    assert heard == choices


def test_a_pair_that_is_no_word_comes_back_as_spoken():
    result = hear(mandarin("xu1 ku4"), "zh", RATE, tones=False)
    assert result.text == "xu ku"
    assert [word.value for word in result.words] == ["xu", "ku"]
    assert result.words[0].end <= result.words[1].start


def test_a_short_syllable_bare_and_in_room_noise():
    bare = mandarin("shu1")[: round(0.3 * RATE)]
    roomy = np.pad(bare, 2 * RATE)
    roomy += hiss(len(roomy) / RATE, 0.003, rate=RATE)
    texts = [hear(samples, "zh", RATE, length=1, tones=False).text for samples in (bare, roomy)]
    assert texts == ["shu", "shu"]


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("yao1 san1 ba1 ling2", "1380"),
        ("san1 yi1 liu4 qi1", "3167"),
    ],
)
def test_digits_on_a_telephone_line(said, text):
    stream = call("zh", grammar="digits", length=4)
    assert finals(play(stream, speech(said, language="zh"), silence(1))) == [("complete", "match", text)]


def test_a_choice_in_dictionary_tones_is_matched_when_spoken_with_sandhi():
    samples = np.concatenate([in_tone("shu1", "2"), in_tone("shu1", "3")])
    assert hear(samples, "zh", RATE, choices=["shu1 shu3", "shu3 shu3", "shu4 shu3"]).text == "shu3 shu3"


def test_other_speech_is_not_a_choice():
    assert hear(mandarin("xu1 ku4"), "zh", RATE, choices=["ni3 hao3", "zai4 jian4"]).status == "no_match"
