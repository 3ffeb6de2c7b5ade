import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import log_softmax

from sayso import BadBundle
from sayso.acoustic.second_pass import SecondPassSettings, fuse
from sayso.features import pitch
from sayso.model import Model
from tests.second_pass import bundle_with

ROWS = ((1, 3, 5), (2, 4, 6))
FIRST, SECOND = log_softmax(3 * np.random.default_rng(0).normal(size=(2, 50, 8)).astype(np.float32), axis=2)


def test_the_same_weight_for_tones_changes_nothing():
    settings = SecondPassSettings(weight=0.7, tone_states=ROWS, tone_weight=0.7)
    assert np.allclose(fuse(FIRST, SECOND, settings), log_softmax(0.3 * FIRST + 0.7 * SECOND, axis=1), atol=1e-5)


def test_sounds_can_come_from_one_pass_and_their_tones_from_the_other():
    fused = fuse(FIRST, SECOND, SecondPassSettings(weight=1, tone_states=ROWS, tone_weight=0))
    assert np.allclose(np.exp(fused[:, ROWS]).sum(axis=2), np.exp(SECOND[:, ROWS]).sum(axis=2), atol=1e-5)
    assert np.allclose(log_softmax(fused[:, ROWS], axis=2), log_softmax(FIRST[:, ROWS], axis=2), atol=1e-4)
    assert np.allclose(fused[:, [0, 7]], SECOND[:, [0, 7]], atol=1e-4)


@pytest.mark.parametrize("rows", [[[1, 2], [3]], [[1, 2], [2, 3]], [[]]])
def test_rows_of_tones_are_checked(rows):
    with pytest.raises(ValidationError, match="tone_states"):
        SecondPassSettings(tone_states=rows)


@pytest.mark.parametrize("state", [-1, 10**30])
def test_rows_of_tones_must_have_the_networks_states(state):
    with pytest.raises(BadBundle, match="tone_states"):
        Model("", bundle_with(tone_states=((1, state),)))


def test_an_utterances_pitch_is_relative_to_its_whole_mean():
    hertz = np.repeat([150, 0, 200], 4800)
    frames = pitch.of_utterance(0.3 * np.sin(np.cumsum(2 * np.pi * hertz / 16000)), np.arange(90) * 160, 16000)
    half = np.log(200 / 150) / 2
    assert frames[[15, 45, 75], 2] == pytest.approx([-half, 0, half], abs=0.02)
