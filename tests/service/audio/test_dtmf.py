import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.audio_formats import encode
from benchmarks.signals import KEYPAD, cut, dial, read, sweep, with_drop_outs, with_echo
from sayso.audio.dtmf import KeyDetector
from tests.speech import speech

ALL_TWICE = "".join(key * 2 for key in KEYPAD)
OFFSETS = st.sampled_from([-0.015, 0, 0.015])
WIDE_OFFSETS = st.sampled_from([-0.018, 0, 0.018])


def heard(samples, rate=8000):
    return "".join(press.key for press in KeyDetector(rate).push(samples))


@pytest.mark.parametrize("rate", [4000, 8000, 12000, 16000, 48000])
def test_each_key_is_reported_once_soon_and_with_its_time(rate):
    samples, starts = dial(ALL_TWICE, rate, tone_ms=100)
    detector, presses, now = KeyDetector(rate), [], 0
    for piece in cut(samples, [rate // 200]):
        now += len(piece)
        for press in detector.push(piece):
            assert now - starts[len(presses)] <= 0.045 * rate
            presses.append(press)
    assert "".join(press.key for press in presses) == ALL_TWICE
    assert np.abs([press.start for press in presses] - starts).max() <= 0.01 * rate


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    offsets=st.tuples(OFFSETS, OFFSETS),
    twist_db=st.sampled_from([-8, 0, 4]),
    dbm=st.sampled_from([-36, -14]),
    snr_db=st.sampled_from([None, 15]),
    seed=st.integers(0, 999),
)
def test_telephone_tolerances_together(**line):
    assert heard(read(encode(dial(ALL_TWICE, **line)[0], 8000, "wav-mulaw"))) == ALL_TWICE


@pytest.mark.parametrize(
    "fault",
    [{"tone_ms": 23}, {"dbm": -55}, {"twist_db": 16, "dbm": -26}, {"twist_db": -16, "dbm": -26}]
    + [{"offsets": offsets, "tone_ms": 100} for off in (-0.035, 0.035) for offsets in ((off, 0), (0, off))],
    ids=str,
)
def test_tones_out_of_tolerance(fault):
    assert heard(dial(ALL_TWICE, **fault)[0]) == ""


@pytest.mark.parametrize("gap_ms", [2, 10, 20, 30])
@pytest.mark.parametrize("key", KEYPAD)
def test_a_drop_out_does_not_double_a_key(key, gap_ms):
    assert heard(dial(key * 8, tone_ms=61, gap_ms=gap_ms)[0]) == key


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    offsets=st.tuples(WIDE_OFFSETS, WIDE_OFFSETS),
    lost_ms=st.integers(0, 30),
    after_ms=st.integers(5, 165),
    twist_db=st.sampled_from([-4, 0, 4]),
    snr_db=st.sampled_from([None, 20]),
    seed=st.integers(0, 999),
)
def test_a_broken_tone_is_one_key_and_a_pause_of_40_ms_makes_two(lost_ms, after_ms, **line):
    assert heard(with_drop_outs(*dial(ALL_TWICE, tone_ms=200, gap_ms=40, **line), after_ms, lost_ms)) == ALL_TWICE


@pytest.mark.parametrize("offsets", [(0.018, 0.018), (0.018, -0.018), (-0.018, 0.018), (-0.018, -0.018)], ids=str)
def test_the_shortest_tones_well_out_of_tune(offsets):
    assert heard(read(encode(dial(ALL_TWICE, offsets=offsets)[0], 8000, "wav-mulaw"))) == ALL_TWICE


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    tone_ms=st.integers(60, 300),
    gap_ms=st.integers(50, 400),
    delay_ms=st.integers(10, 600),
    loss_db=st.integers(12, 30),
    seed=st.integers(0, 999),
)
def test_an_echo_is_no_key_and_hides_none(delay_ms, loss_db, **timing):
    assert heard(with_echo(dial("1155909#", **timing)[0], delay_ms, loss_db)) == "1155909#"


@pytest.mark.parametrize("gain_db", [-12, -4, 4, 12])
def test_a_change_of_level_within_a_tone_does_not_double_it(gain_db):
    samples, (start,) = dial("7", tone_ms=2000, dbm=-20)
    samples[start + 2000 :] *= 10 ** (gain_db / 20)
    assert heard(samples) == "7"


def test_speech_over_a_held_key_does_not_double_it():
    said = speech("4159")
    samples, (start,) = dial("8", tone_ms=len(said) / 8 + 400, dbm=-18)
    samples[start + 1600 :][: len(said)] += said / 2
    assert heard(samples) == "8"


def test_different_keys_need_no_gap():
    assert heard(dial("1590#", tone_ms=50, gap_ms=0)[0]) == "1590#"


def test_a_dc_offset_changes_nothing():
    assert heard(dial(ALL_TWICE, dbm=-30)[0] + np.float32(0.2)) == ALL_TWICE


def test_last_tone_follows_a_long_press():
    samples, (start,) = dial("5", tone_ms=1000, gap_ms=500)
    detector = KeyDetector(8000)
    assert detector.push(samples[:start]) == [] and detector.last_tone == -1
    assert len(detector.push(samples[start : start + 4000])) == 1
    assert start + 3950 <= detector.last_tone < start + 4000
    assert detector.push(samples[start + 4000 :]) == []
    assert detector.last_tone == pytest.approx(start + 8000, abs=80)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(sizes=st.lists(st.integers(0, 500), min_size=1, max_size=5).filter(any), seed=st.integers(0, 99))
def test_cuts_change_nothing(sizes, seed):
    samples, _ = dial("1155*#", tone_ms=34, snr_db=12, seed=seed)  # marginal, so that any difference shows
    whole, pieces = KeyDetector(8000), KeyDetector(8000)
    assert [press for piece in cut(samples, sizes) for press in pieces.push(piece)] == whole.push(samples)
    assert pieces.last_tone == whole.last_tone


def test_other_sounds_are_not_keys():
    time = np.arange(8000) / 8000

    def chord(*frequencies):
        return sum(0.1 * np.sin(2 * np.pi * frequency * time) for frequency in frequencies)

    vowel = chord(*(174.25 * harmonic for harmonic in range(1, 9))) / 2 + chord(697, 1219.75) / 2
    sounds = [chord(350, 440), chord(697), chord(1209), chord(697, 852, 1336), vowel, sweep(8000, 5), np.zeros(8000)]
    sounds += [chord(683, 1366), chord(868, 1302)]  # harmonics that each lie within 2.5% of a key's tones
    assert heard(np.concatenate([*sounds, np.random.default_rng(0).normal(0, 0.1, 80000)])) == ""


def test_an_unsuitable_rate_is_refused():
    with pytest.raises(ValueError, match="44100"):
        KeyDetector(44100)
