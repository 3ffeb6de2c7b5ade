from itertools import groupby
from random import Random

import numpy as np
import pytest

from sayso_train.augment.voice import pitch_of
from sayso_train.data.lone_syllables import SaidAlone
from sayso_train.data.sources import Example
from sayso_train.lexicons.mandarin import Mandarin

RATE, STEP, LEXICON = 16000, 480, Mandarin()
ROWS = LEXICON.tone_states


def states_of(syllable):
    return [state for unit in LEXICON.pronounce(syllable)[0] for state in LEXICON.units[unit].states]


def sha4():
    """Two steps of silence, four of hiss, nine of a vowel with a falling pitch, and two of silence."""
    phase = np.cumsum(np.linspace(220, 150, 9 * STEP)) * 2 * np.pi / RATE
    vowel = sum(np.cos(k * phase) / k for k in range(1, 12)) / 8
    samples = np.pad(np.concatenate([np.random.default_rng(0).normal(0, 0.02, 4 * STEP), vowel]), 2 * STEP)
    return Example(samples.astype(np.float32), np.pad(np.repeat(states_of("sha4"), [2, 2, 3, 3, 3]), 2))


@pytest.mark.parametrize("tone", "1234")
def test_a_syllable_has_the_tone_that_it_is_labelled_with(tone):
    for seed in range(8):
        samples, states = SaidAlone(ROWS, RATE, tone, (1, 2), creaky_share=0, cut_share=0.5)(sha4(), Random(seed))
        assert len(samples) == len(states) * STEP
        assert [state for state, _ in groupby(states) if state] == states_of("sha" + tone)
        hertz = pitch_of(samples, RATE)
        semitones = 12 * np.log2(hertz[hertz > 0] / 185)
        start, middle, end = (np.median(part) for part in np.array_split(semitones, 5)[::2])
        shapes = {
            "1": abs(end - start) < 2 and middle > 0,
            "2": end > start + 2 and end > middle + 1,
            "3": middle < start - 1 and middle < -3,
            "4": start > middle > end and start > end + 3,
        }
        assert shapes[tone]


def test_a_creaky_third_tone_is_quieter_at_its_lowest():
    plain, creaky = (SaidAlone(ROWS, RATE, "3", (2, 2), share, 0)(sha4(), Random(1)) for share in (0, 1))
    assert np.array_equal(plain.states, creaky.states)
    assert np.count_nonzero(plain.states) == 4 + 18
    levels = [example.samples.reshape(-1, STEP).std(axis=1)[8:23] for example in (plain, creaky)]
    assert (levels[1] / levels[0]).min() < 0.5


def test_a_whisper_keeps_its_tone():
    samples, states = sha4()
    hiss = np.random.default_rng(1).normal(0, 0.05, len(samples)).astype(np.float32)
    assert np.array_equal(SaidAlone(ROWS, RATE, "1", cut_share=0)(Example(hiss, states), Random(0)).states, states)


def test_doubtful_readings_are_left_to_the_aligner_only_where_a_program_wrote_them():
    def forms(text, corpus):
        return ["/".join(way.word for way in ways) for ways in LEXICON.readings(text.split(), corpus)]

    assert forms("zhong4 di4 di4 wei4", "common-voice") == ["zhong4/zhong1", "di4/de5", "di4", "wei4/wei2"]
    assert forms("zhong4 di4 wei4", "aishell3") == ["zhong4", "di4", "wei4"]
    assert forms("shi4 de5", "kokoro") == ["shi1/shi2/shi3/shi4", "de1/de2/de3/de4/de5"]
