"""The shipped bundles of Cosi's system."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from sayso import Final
from sayso.bundles.shipped import open_bundle
from sayso.engine.offline import recognize_samples
from sayso.engine.stream import Stream, run_until_idle
from sayso.options import Options
from sayso.self_test.loading import load_model
from tests.speech import RATE, pcm, silence, speech

FOLDER = Path(__file__).parents[2] / "models" / "papers"


@cache
def model(name):
    return load_model(name, open_bundle(FOLDER / f"{name}.sayso"))


def finals(name, samples, size, **options):
    stream, data, events = Stream(model(name).prompt(Options(sample_rate=RATE, **options))), pcm(samples), []
    for start in range(0, len(data), size):
        stream.send_audio(data[start : start + size])
        events += run_until_idle(stream)
    stream.finish()
    return [event for event in events + run_until_idle(stream) if isinstance(event, Final)]


@pytest.mark.parametrize(
    ("name", "language", "line", "text"),
    [
        ("cosi", "en", "four one five nine", "4159"),
        ("cosi", "en", "seven seven seven seven", "7777"),
        ("cosi", "en", "2368", "2368"),
        ("cosi-it", "it", "quattro uno cinque nove", "4159"),
    ],
)
def test_digits_are_heard_alike_whole_and_in_pieces(name, language, line, text):
    samples = speech(line, language=language, pad=0.2)
    assert recognize_samples(model(name).prompt(Options(min_confidence=0)), samples, RATE).text == text
    for size in (320, 4063):
        assert [final.result.text for final in finals(name, samples, size, min_confidence=0)] == [text]


def test_a_complete_entry_ends_its_turn():
    final = finals("cosi", np.concatenate([speech("4159", pad=0.2), silence(2)]), 320, length=4)[0]
    assert (final.reason, final.result.text) == ("complete", "4159")


@pytest.mark.parametrize("name", ["cosi", "cosi-it"])
@pytest.mark.parametrize("level", [0, 0.01])
def test_a_quiet_line_is_no_input(name, level):
    hiss = np.random.default_rng(0).normal(0, level, 3 * RATE).astype(np.float32)
    assert recognize_samples(model(name).prompt(Options()), hiss, RATE).status == "no_input"
