"""Repeatability, batching and changing models."""

import gc
import queue
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso import BadAudio, Final, UnknownModel
from sayso.engine.scheduler import Engine
from sayso.engine.stream import advance, run_until_idle
from sayso.recognizer import open_model
from tests.listening import finals, hear
from tests.speech import pcm, silence, speech
from tests.streams import model, new_stream, noisy, results


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 1, 333, 320, 4063, 50_000]), min_size=2, max_size=5).filter(lambda s: max(s) > 1),
    st.sampled_from([("en", 8000), ("en", 44100), ("zh", 16000), ("zh", 8000)]),
)
def test_cutting_changes_nothing(sizes, case):
    name, rate = case
    samples = noisy("4159", rate)
    data, stream = pcm(samples), new_stream(name=name, sample_rate=rate, endpointing=False, min_confidence=0)
    while data:
        for size in sizes:
            stream.send_audio(data[:size])
            data = data[size:]
            run_until_idle(stream)
    stream.finish()
    assert results(run_until_idle(stream)) == [hear(samples, name, rate, min_confidence=0)]


def test_cutting_does_not_move_an_endpoint():
    data, heard = pcm(np.concatenate([noisy("41"), silence(0.5), noisy("59"), silence(1)])), []
    for size in (320, 4063, len(data)):
        stream, events = new_stream(length=2), []
        for at in range(0, len(data), size):
            stream.send_audio(data[at : at + size])
            events += run_until_idle(stream)
        heard.append(results(events))
    assert [result.text for result in heard[0]] == ["41", "59"]
    assert heard[0] == heard[1] == heard[2]


def test_company_changes_nothing_and_a_failure_stays_with_its_stream():
    clips = [noisy(str(1000 + 137 * seed), seed=seed) for seed in range(12)]
    streams, broken = [new_stream(endpointing=False) for _ in clips], new_stream(encoding="pcm_f32le")
    broken.send_audio(np.full(4000, np.nan, "<f4").tobytes())
    for round_ in range(30):
        for index, (stream, samples) in enumerate(zip(streams, clips, strict=True)):
            size = 1920 + 480 * (index % 3)
            stream.send_audio(pcm(samples)[round_ * size : (round_ + 1) * size])
        advance([*streams[:5], broken, *streams[5:]])
    for stream in streams:
        stream.finish()
    assert [results(run_until_idle(stream))[0] for stream in streams] == [hear(samples) for samples in clips]
    assert isinstance(broken.error, BadAudio)


def test_a_second_utterance_is_heard_as_the_first_was():
    stream, samples = new_stream(endpointing=False), noisy("4159")
    for _ in range(2):
        stream.send_audio(pcm(samples))
        stream.finish()
    first, second = results(run_until_idle(stream))
    assert (first.text, first.confidence, first.duration) == (second.text, second.confidence, second.duration)
    assert second.words[0].start - first.words[0].start == pytest.approx(len(samples) / 8000, abs=0.002)


def test_an_utterance_keeps_its_model_and_the_next_takes_the_new_one():
    models = {"en": open_model("en")}
    stream, old = new_stream(models.__getitem__, length=2, complete_timeout_ms=400), weakref.ref(models["en"])
    data = pcm(np.concatenate([speech("41", pad=0.1), silence(0.4), speech("59"), silence(1)]))
    stream.send_audio(data[:10_000])
    run_until_idle(stream)
    models["en"] = open_model("en")
    models["en"].version = "newer"
    stream.send_audio(data[10_000:])
    first, second = results(run_until_idle(stream))
    assert (first.text, first.model_version) == ("41", model().version)
    assert (second.text, second.model_version) == ("59", "newer")
    gc.collect()
    assert old() is None


@pytest.mark.parametrize("sent", [0.45, 0.55, 0.65])
def test_a_swap_as_speech_begins_loses_no_audio(sent):
    models = {"zh": model("en")}
    stream = new_stream(models.__getitem__, "zh", grammar="digits")
    data = pcm(speech("yao1 san1 ba1 ling2", language="zh", pad=0.5))
    stream.send_audio(data[: int(sent * 16000)])
    run_until_idle(stream)
    models["zh"] = model("zh")
    stream.send_audio(data[int(sent * 16000) :])
    stream.finish()
    (result,) = results(run_until_idle(stream))
    assert (result.text, result.words[0].start) == ("1380", pytest.approx(0.5, abs=0.12))


@pytest.mark.parametrize("sent", [0.3, 0.77, 1.2, 1.5])
def test_a_swap_to_the_same_weights_moves_no_word(sent):
    def words(later):
        models = {"en": model()}
        stream = new_stream(models.__getitem__)
        stream.send_audio(data[: int(sent * 16000)])
        run_until_idle(stream)
        models["en"] = later
        stream.send_audio(data[int(sent * 16000) :])
        stream.finish()
        return [(word.value, word.start, word.end) for word in results(run_until_idle(stream))[0].words]

    data = pcm(speech("4159", pad=1.5))
    assert words(open_model("en")) == words(model()) != []


def test_a_removed_model_finishes_its_utterance_first():
    present = True

    def resolve(name):
        if not present:
            raise UnknownModel(name)
        return model()

    stream = new_stream(resolve)
    stream.send_audio(pcm(speech("41")))
    run_until_idle(stream)
    present = False
    stream.finish()
    with pytest.raises(UnknownModel):
        run_until_idle(stream)
    assert finals(stream.events) == [("finish", "match", "41")]


def test_the_engine_keeps_each_streams_own_timeout():
    reports = queue.Queue()
    engine = Engine(lambda batch: [reports.put((r.stream, e)) for r in batch for e in r.events if isinstance(e, Final)])
    quick, slow = new_stream(incomplete_timeout_ms=600), new_stream(incomplete_timeout_ms=2500)
    for stream in (slow, quick):
        engine.add(stream)
        stream.send_audio(pcm(np.concatenate([speech("41"), silence(1), speech("59"), silence(3)])))
    texts = {quick: [], slow: []}
    for _ in range(3):
        stream, final = reports.get(timeout=30)
        texts[stream].append(final.result.text)
    engine.close()
    assert texts == {quick: ["41", "59"], slow: ["4159"]}
