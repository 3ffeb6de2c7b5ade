"""The threshold at which a first pass stands, and the trials for lists of phrases."""

from itertools import islice, product
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from sayso.decoding.typed import parse_typed
from sayso.grammar.vocabulary import Calibration
from sayso.options import Options
from sayso.search.confidence import Evidence, probability
from sayso_train.alignment.viterbi import Span
from sayso_train.calibration.fit import Guess, Observation, sure_above
from sayso_train.calibration.sayings import Sayings
from sayso_train.calibration.trials import DevClip
from sayso_train.calibration.word_trials import ListTrials
from sayso_train.jobs import find_recipe
from tests.streams import model

BY_MISFIT = Calibration(bias=6, weights={"worst_misfit": -1})


def guess(text, misfit):
    return Guess(text, Evidence(*[0.0] * len(Evidence._fields))._replace(worst_misfit=misfit))


@pytest.mark.parametrize(
    ("second", "misfit"),
    [(guess("1", 0), 1), (guess("2", 9), 1), (guess("2", 0), 3)],
    ids=["mended", "refused", "wrong again"],
)
def test_the_first_pass_stands_where_the_second_would_save_little(second, misfit):
    right = [Observation("1", {1: guess("1", misfit), 2: guess("1", 0)}) for misfit in (0, 1, 3) for _ in range(200)]
    wrong = [Observation("1", {1: guess("2", 2), 2: second})] * 5
    threshold = sure_above(right + wrong, BY_MISFIT, BY_MISFIT, 0.5)
    assert threshold == pytest.approx(probability(guess("1", misfit).evidence, BY_MISFIT), abs=1e-4)
    assert sure_above(right[:20], BY_MISFIT, BY_MISFIT, 0.5) == 1


def test_sayings_have_answers_and_near_misses_for_every_kind_of_prompt():
    drawn = list(islice(Sayings(model(), Random(0)), 200))
    kinds = {(one.options.get("grammar", "list"), bool(one.text)) for one in drawn if "commands" not in one.options}
    assert kinds >= set(product(["digits", "boolean", "number", "currency", "date", "time", "list"], [False, True]))
    for words, text, options in drawn:
        if text and "length" not in options and "," not in words:
            assert parse_typed(model().prompt(Options(**options)), " ".join(words)).reading.text == text


def test_lists_have_near_misses_and_no_polite_answer_is_taken_for_one():
    def dev(number, text):
        words = text.split()
        spans = [Span(word, 10 * at, 10 * at + 10) for at, word in enumerate(words)]
        return DevClip(SimpleNamespace(words=words), np.full(2400 * len(words), number, np.float32), spans)

    texts = ["balance", "balance please", "cancel payment", "payment", "lost card", "new card", "stolen card", "agent"]
    speech = [dev(number, text) for number, text in enumerate(texts, start=1)]
    lists = ListTrials(model(), find_recipe("en").lexicon(), speech, Random(0))
    refused = [
        (texts[int(samples[2400]) - 1], options[0]["phrases"])
        for _ in range(100)
        for samples, text, options in lists.trials(4)
        if text is None and len(samples) == 4800
    ]
    assert any(said == "cancel payment" and "payment" in phrases for said, phrases in refused)
    assert not any(said in phrases or (said == "balance please" and "balance" in phrases) for said, phrases in refused)
