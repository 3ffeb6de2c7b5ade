from random import Random

import numpy as np
import pytest

from sayso.bundles.shipped import open_bundle
from sayso.decoding.decoder import decode
from sayso.grammar.vocabulary import Calibration
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from sayso.search.confidence import Evidence, probability
from sayso_train.calibration.fit import Guess, Observation, syllable_fits
from sayso_train.calibration.syllables import right_syllables
from sayso_train.recipes.grammars import boolean
from sayso_train.recipes.zh import RECIPE
from tests.speech import speech


@pytest.mark.parametrize(
    ("written", "heard", "right"),
    [
        ("ni3 hao3", "ni2 hao3", "11"),
        ("ni3 hao3", "ni3 hao1", "10"),
        ("ni3 hao3 ma5", "a1 ni2 hao3", "011"),
        ("", "a1", "0"),
        ("a1", "", ""),
    ],
)
def test_which_syllables_are_right(written, heard, right):
    assert right_syllables(written.split(), heard.split()) == [mark == "1" for mark in right]


def test_a_syllable_is_as_confident_as_its_like_are_right_though_every_text_is_wrong():
    rng, blank = Random(0), Evidence(*[0.0] * len(Evidence._fields))
    clear, close = blank._replace(rival_log_odds=-5), blank._replace(rival_log_odds=-1)

    def observation():
        heard = ["ba1" if rng.random() < 0.9 else "pa1", "shi4" if rng.random() < 0.4 else "si4"]
        return Observation("ba1 shi4 kuai4", {1: Guess(" ".join(heard), blank, [clear, close])})

    (fitted,) = syllable_fits([observation() for _ in range(500)], boolean("en")).values()
    assert [probability(clear, fitted), probability(close, fitted)] == pytest.approx([0.9, 0.4], abs=0.04)


def test_free_syllables_are_served_with_their_own_calibration_and_choices_are_not():
    bundle, own = open_bundle(RECIPE.start), Calibration(bias=1, weights={"rival_log_odds": -0.2, "answer_length": -1})
    changes = {"calibration": Calibration(bias=-9), "word_calibration": {1: own}}
    grammars = {"syllables": bundle.manifest.grammars["syllables"].model_copy(update=changes)}
    test = bundle.manifest.self_test.model_copy(update={"grammar": "syllables"})
    model = Model(
        "", bundle.with_manifest(bundle.manifest.model_copy(update={"grammars": grammars, "self_test": test}))
    )
    scores = score_clip(model, speech("xu1 ku4", 16000, "zh", pad=0.3))
    free = decode(model.prompt(Options()), scores)
    assert [evidence.answer_length for evidence in free.word_evidence()] == [np.log(2)] * 2
    expected = [probability(evidence, own) for evidence in free.word_evidence()]
    assert [word.confidence for word in free.decide().words] == pytest.approx(expected, abs=1e-4)
    listed = decode(model.prompt(Options(choices=["xu ku"], min_confidence=0)), scores)
    assert [word.confidence for word in listed.decide().words] == [0.0001] * 2
