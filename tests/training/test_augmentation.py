from itertools import groupby
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso_train.alignment.viterbi import Alignment, Span
from sayso_train.augment import codecs
from sayso_train.augment.channel import Channel, add_noise, level, made_up_noises
from sayso_train.augment.tempo import retime
from sayso_train.augment.time_stretch import time_stretched
from sayso_train.augment.voice import change_voice, pitch_of
from sayso_train.data.sources import Aligned, Source
from sayso_train.synthesis.accents import ACCENTS, with_accent
from tests.listening import hiss
from tests.speech import speech


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.floats(0.4, 3), st.integers(0, 99))
def test_a_new_tempo_keeps_every_state_on_its_own_audio(states, tempo, seed):
    labels, positions = retime(np.array(states), tempo, 3, Random(seed))
    assert [state for state, _ in groupby(labels)] == [state for state, _ in groupby(states)]
    assert np.array(states)[(positions + 1e-9).astype(int)].tolist() == np.repeat(labels, 3).tolist()


@pytest.mark.parametrize("target", [150, 320])
def test_a_new_voice_has_the_wanted_pitch(target):
    samples = speech("nine oh four")
    changed, shortening = change_voice(samples, 8000, target, 1.05)
    hertz = pitch_of(changed, 8000)
    assert np.median(hertz[hertz > 0]) == pytest.approx(target, rel=0.06)
    assert len(changed) == pytest.approx(len(samples) / shortening, abs=2)


def test_noise_is_added_at_the_stated_ratio():
    samples = speech("nine")
    added = add_noise(samples, hiss(len(samples) / 8000, 0.3), level(samples), 10) - samples
    assert 20 * np.log10(level(samples) / level(added)) == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_a_channel_keeps_length_and_range(rate):
    rng, samples = Random(0), speech("nine", rate)
    room = hiss(0.3, 0.1, rate=rate) * np.linspace(1, 0, round(0.3 * rate), dtype=np.float32)
    channel = Channel(rate, made_up_noises([], rate, rng), [room])
    for heard in (channel.apply(samples, 1.0, rng) for _ in range(60)):
        assert (heard.dtype, len(heard)) == (np.float32, pytest.approx(len(samples), abs=1))
        assert 0 < np.abs(heard).max() <= 1


def test_lone_words_are_cut_whole_and_quick_ones_are_left_out():
    states = np.array([0] * 3 + [1] * 8 + [2] * 3 + [0] * 2 + [3] * 9)
    words = [Span("slow", 3, 11), Span("quick", 11, 14), Span("last", 16, 25)]
    clip = Aligned(None, np.repeat(states, 10).astype(np.float32), Alignment(states, words, 0.0))
    draw, rng = Source(1, lambda clip: True, alone=True).drawer([clip]), Random(0)
    examples = [draw(rng) for _ in range(50)]
    assert {tuple(states[states > 0]) for _, states in examples} == {(1,) * 8, (3,) * 9}
    assert all(np.array_equal(samples[::10], states) for samples, states in examples)


def test_examples_around_a_join_hold_both_its_words_and_a_pause_makes_no_join():
    states = np.repeat([1, 0, 2, 3, 4, 5, 6], 4)
    said = ["three", None, "eight", "five", "three", "eight", "six"]
    words = [Span(word, 4 * at, 4 * at + 4) for at, word in enumerate(said) if word]
    clip, rng = Aligned(None, np.repeat(states, 10).astype(np.float32), Alignment(states, words, 0.0)), Random(0)
    draw = Source(1, lambda clip: True, joins=lambda *pair: pair == ("three", "eight"), steps=(1, 12)).drawer([clip])
    assert {tuple(draw(rng).states[::4]) for _ in range(50)} == {(4, 5), (3, 4, 5), (4, 5, 6)}
    assert Source(1, lambda clip: True, joins=lambda *pair: pair == ("six", "three")).drawer([clip]) is None


def test_a_learner_says_a_word_the_same_way_each_time_and_keeps_the_pauses():
    lines = {with_accent("θɹiː sɪks, θɹiː sɪks.", ACCENTS["learner"], Random(seed)) for seed in range(40)}
    assert len(lines) > 10
    assert all(line == "{0}, {0}.".format(line.partition(",")[0]) for line in lines)


@pytest.mark.parametrize("seed", range(20))
def test_fast_speech_drops_only_states_that_may_be_skipped_and_slow_speech_none(seed):
    rng = Random(seed)
    states = np.repeat([0, 1, 2, 3, 4, 5, 6, 0], [rng.randint(1, 4) for _ in range(8)])
    fast, positions = retime(states, 3, 3, rng, skippable=[2, 4, 6])
    assert [state for state, _ in groupby(fast) if state not in (2, 4, 6)] == [0, 1, 3, 5, 0]
    assert states[(positions[::3] + 1e-9).astype(int)].tolist() == fast.tolist()
    held, _ = retime(states, 1, 3, rng, drawn_out=True)
    assert [state for state, _ in groupby(held)] == [0, 1, 2, 3, 4, 5, 6, 0]


def test_packets_are_lost_at_the_stated_share_and_in_bursts():
    lost = codecs.lost_packets(160 * 40_000, 0.05, 3, Random(0))
    assert lost.mean() == pytest.approx(0.05, rel=0.15)
    assert np.mean([len(list(run)) for is_lost, run in groupby(lost) if is_lost]) == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("codec", ["AMR", "OPUS", "GSM610"])
def test_a_codec_keeps_the_sound_in_its_place(codec):
    samples = speech("nine", pad=0.1)
    if codec != "AMR":
        heard = codecs.through_codec(samples, codec)
    elif codecs.amr_library():
        heard = codecs.through_amr(samples, 12.2, codecs.lost_packets(len(samples), 0, 1, Random(0)))
    else:
        pytest.skip("libopencore-amrnb is not installed")
    assert abs(np.correlate(heard, samples, "full").argmax() - len(samples) + 1) <= 2


@pytest.mark.parametrize("tempo", [0.7, 1.6])
def test_a_stretch_keeps_the_pitch(tempo):
    samples = speech("nine oh four")
    stretched = time_stretched(samples, 8000, tempo)
    before, after = (np.median(hertz[hertz > 0]) for hertz in (pitch_of(samples, 8000), pitch_of(stretched, 8000)))
    assert (len(stretched), after) == (round(len(samples) / tempo), pytest.approx(before, rel=0.08))
