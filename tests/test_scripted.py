"""The scripted scores, which many tests rest on."""

import numpy as np
import pytest

from sayso.intake.scoring import score_clip
from tests import scripted


@pytest.mark.parametrize(
    ("language", "script"), [("en", "my pin is four [2] five/nine:0.7, oh"), ("zh", "ni3 hao3"), ("it", "sei, sì")]
)
def test_the_audio_of_a_script_is_heard_as_its_scores(language, script):
    heard = score_clip(scripted.model(language), scripted.audio(f"[0.21] {script} [0.21]", language))
    assert np.array_equal(heard, scripted.scores(script, language))
