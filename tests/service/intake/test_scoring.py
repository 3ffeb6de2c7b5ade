"""The network's rests in silence and steady noise."""

import numpy as np
import pytest

from sayso.decoding.decoder import decode
from sayso.intake import scoring
from sayso.intake.scoring import StreamScorer, score_clip, score_ready
from sayso.options import Options
from tests.listening import hiss
from tests.speech import speech
from tests.streams import model

LINES = {
    "muted": lambda time, rate: np.zeros(len(time)),
    "muted in A-law, which has no zero": lambda time, rate: np.full(len(time), 8 / 32768),
    "hiss": lambda time, rate: hiss(len(time) / rate + 1, 0.02, 0, rate)[: len(time)],
    "hum": lambda time, rate: 0.02 * np.sin(2 * np.pi * 50 * time) + 0.01 * np.sin(2 * np.pi * 150 * time),
}


def on_line(line, rate, pause, text="61"):
    said = speech(text, rate)
    samples = np.concatenate([said, np.zeros(round(pause * rate)), said])
    return (samples + LINES[line](np.arange(len(samples)) / rate, rate)).astype(np.float32)


def never_resting(heard, samples, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "_STEADY_STEPS", 10**6)
        return score_clip(heard, samples)


@pytest.mark.parametrize(("name", "line"), [*(("en", line) for line in LINES), ("zh", "muted"), ("zh", "hiss")])
def test_a_steady_line_needs_no_network_however_it_is_cut(name, line, monkeypatch):
    heard, frames_run = model(name), []
    samples = on_line(line, heard.sample_rate, 10)
    whole, run = score_clip(heard, samples), heard.network.run
    monkeypatch.setattr(heard.network, "run", lambda *inputs: frames_run.append(inputs[0].shape[1]) or run(*inputs))
    scorer, pieces = StreamScorer(heard), []
    for piece in np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 90))):
        scorer.push(piece)
        pieces += score_ready(scorer)
    assert np.array_equal(np.concatenate(pieces), whole[: scorer.steps_scored])
    assert sum(frames_run) * heard.extractor.hop < len(samples) - 8 * heard.sample_rate


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("pause", [1.2, 1.35, 1.5, 4])
def test_a_rest_changes_no_word_or_time(line, pause, monkeypatch):
    heard, samples = model(), on_line(line, 8000, pause)
    prompt = heard.prompt(Options(effort="fast"))
    rested, steady = (
        decode(prompt, scores).decide().words
        for scores in (score_clip(heard, samples), never_resting(heard, samples, monkeypatch))
    )
    assert [word.value for word in rested] == [word.value for word in steady] == list("6161")
    assert np.allclose(*([(word.start, word.end) for word in words] for words in (rested, steady)), atol=0.031)


def test_a_steady_sound_that_is_taken_for_speech_is_not_rested_on(monkeypatch):
    heard, samples = model(), on_line("hiss", 8000, 4)
    run = heard.network.run

    def never_silent(frames, states):
        scores, states = run(frames, states)
        scores[..., heard.garbage.silence] -= 1
        return scores, states

    monkeypatch.setattr(heard.network, "run", never_silent)
    assert np.array_equal(score_clip(heard, samples), never_resting(heard, samples, monkeypatch))
