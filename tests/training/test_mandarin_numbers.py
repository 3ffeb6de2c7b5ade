"""The recipe's grammar of digits, searched with the released network."""

from functools import cache
from random import Random

import numpy as np
import pytest

from sayso.bundles.shipped import open_bundle
from sayso.decoding.decoder import decode
from sayso.engine.offline import recognize_samples
from sayso.model import Model
from sayso.options import Options
from sayso_train.evaluation.references import References
from sayso_train.lexicons.mandarin import Mandarin
from sayso_train.recipes.zh import RECIPE
from sayso_train.recipes.zh_numbers import digits_and_numbers
from sayso_train.synthesis.mandarin import number_in_words, some_number
from tests.speech import speech


@cache
def model():
    bundle, lexicon, grammar = open_bundle(RECIPE.start), Mandarin(), digits_and_numbers()
    words = {word: tuple(lexicon.pronounce(word)) for phrase in grammar.phrases for word in phrase.entries}
    changes = {"grammars": {"digits": grammar}, "default_grammar": "digits", "lexicon": words}
    return Model("zh", bundle.with_manifest(bundle.manifest.model_copy(update=changes)))


def decided(said, **options):
    """From scores that leave no doubt about the syllables."""
    manifest = model().manifest
    units = [manifest.units[name] for word in said.split() for name in Mandarin().pronounce(word)[0]]
    states = np.pad(np.repeat([state for unit in units for state in unit.states], 2), 5)
    scores = np.full((len(states), len(manifest.acoustic.log_priors)), -25, np.float32)
    scores[np.arange(len(states)), states] = 0
    return decode(model().prompt(Options(**options)), scores).decide()


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("san1 shi2 wu3", "35"),
        ("san1 shi5 wu3", "35"),
        ("shi2", "10"),
        ("shi2 er4", "12"),
        ("yi4 bai3", "100"),
        ("yi4 bai2 wu3", "150"),
        ("yi4 bai3 ling2 wu3", "105"),
        ("yi4 bai3 yi1 shi2 wu3", "115"),
        ("liang2 bai3 er4 shi2 er4", "222"),
        ("liang3 qian1 ling2 ba1", "2008"),
        ("yi2 wan4", "10000"),
        ("liang3 wan4 wu3", "25000"),
        ("san1 shi2 wan4 ling2 si4 shi2", "300040"),
        ("liang3", "2"),
        ("si4 ge4 ba1", "8888"),
        ("yao1 san1 ba1 si4 ge5 ling2 liang3 ge4 liu4 qi1 jiu3", "13800006679"),
        ("er4 ling2 er4 si4 shi2 ba1", "20248"),
        ("san1 shi2 wu3 si4 shi2 liu4", "3546"),
        ("ba1 bai3 ba1 yao1 ling2", "800810"),
        ("en4 liu4 shi2 xie4 xie5", "60"),
    ],
)
def test_numbers_as_they_are_said(said, text):
    decision = decided(said)
    assert (decision.status, decision.alternatives[0].text) == ("match", text)
    assert "".join(word.value for word in decision.words) == text


def test_a_length_settles_what_could_be_two_numbers():
    assert [decided("san1 shi2 wu3", length=length).alternatives[0].text for length in (2, 3)] == ["35", "305"]


def test_every_number_reads_back_as_itself():
    references, rng = References(digits_and_numbers()), Random(0)
    numbers = [*range(1, 1200), *(some_number(rng) for _ in range(400)), 10_010, 1_000_100, 20_020_002, 99_999_999]
    assert [n for n in numbers if "".join(references.symbols(number_in_words(n)) or "") != str(n)] == []


def test_a_spoken_number_and_a_spoken_string():
    def heard(samples):
        return recognize_samples(model().prompt(Options()), samples, 16000).text

    assert heard(speech("san1 shi2 wu3", 16000, "zh", pad=0.3)) == "35"
    assert heard(speech("si4 ge4 ba1", 16000, "zh", pad=0.3)) == "8888"
    assert heard(speech("yao1 san1 ba1 ling2", 16000, "zh", pad=0.3)) == "1380"
