import numpy as np
import pytest

from sayso.grammar.topology import Unit
from sayso_train.alignment.aligner import align
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import UNKNOWN, Transcript
from sayso_train.lexicons.english import English
from sayso_train.lexicons.lexicon import Reading
from tests.listening import hiss, recognizer
from tests.speech import silence, speech

UNITS = {
    "sil": Unit(states=(0,), required=1),
    "a": Unit(states=(1, 2), required=1),
    "b": Unit(states=(3, 4), required=2),
}
A, B = Reading("a", ("a",)), Reading("b", ("b",))


def aligned(readings, states):
    scores = np.where(np.arange(5) == np.array(states)[:, None], 0, -10).astype(np.float32)
    return Transcript(readings, UNITS, np.zeros(len(states), np.float32)).align(scores)


def test_chooses_readings_pauses_and_skips():
    states = [0, 3, 3, 4, 0, 0, 1, 3, 4]
    alignment = aligned([[A, B], [A, B], [B]], states)
    assert (alignment.states.tolist(), alignment.misfit) == (states, 0)
    assert alignment.words == [("b", 1, 4), ("a", 6, 7), ("b", 7, 9)]


def test_an_unknown_word_takes_the_speech_between_its_neighbours():
    alignment = aligned([[B], [Reading("?", ())], [B]], [3, 4, 1, 2, 3, 4])
    assert alignment.states.tolist() == [3, 4, UNKNOWN, UNKNOWN, 3, 4]


def test_too_short_a_clip_has_no_alignment():
    assert aligned([[B], [B]], [3, 4, 3]) is None


def test_a_steady_background_counts_as_silence_and_a_bare_word_does_not():
    word = speech("nine")
    bonus = silence_bonus(np.pad(word, 4800) + hiss(1.2 + len(word) / 8000, 0.005), 240)
    assert bonus[:18].min() > 4 > bonus[24:30].max()
    assert np.median(silence_bonus(word, 240)) == 1


def test_the_shipped_model_has_states_that_last_as_long_as_their_sounds():
    word = speech("nine")
    alignment = align(recognizer("en")._model, English(), ["nine"], np.concatenate([silence(0.6), word, silence(0.6)]))
    ((_, start, end),) = alignment.words
    assert (0.03 * start, 0.03 * end) == pytest.approx((0.6, 0.6 + len(word) / 8000), abs=0.1)
    assert np.bincount(alignment.states)[1:].max() < (end - start) / 2
