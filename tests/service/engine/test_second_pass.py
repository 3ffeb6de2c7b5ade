"""When the second pass runs, what it is given, and the order of events around it."""

import queue
import sys
import threading
import time
from concurrent.futures import Future
from functools import partial
from random import Random

import numpy as np
import pytest

from benchmarks.signals import cut, dial
from sayso import BadAudio, BadBundle, Final
from sayso.acoustic.network import open_session
from sayso.acoustic.second_pass import SecondNetwork
from sayso.bundles.archive import SECOND_GRAPH
from sayso.bundles.shipped import open_bundle
from sayso.decoding import second_pass, speech_buffer
from sayso.decoding.speech_buffer import excerpt_of
from sayso.engine.load import Load
from sayso.engine.offline import recognize_samples
from sayso.engine.scheduler import Engine
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.engine.stream import Stream, advance, run_until_idle
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from tests.bundles import english
from tests.listening import finals, hiss
from tests.second_pass import bundle_with, indifferent_graph, two_pass_model
from tests.servers import eventually
from tests.speech import pcm, silence, speech
from tests.streams import noisy, results


def hear(samples, model=None, **options):
    return recognize_samples((model or two_pass_model()).prompt(Options(**options)), samples, 8000)


def new_stream(**options):
    return Stream(two_pass_model().prompt(Options(sample_rate=8000, **{"effort": "full"} | options)))


@pytest.fixture
def excerpts(monkeypatch):
    """All that the second pass is given."""
    seen, real = [], second_pass.rescore
    monkeypatch.setattr(second_pass, "rescore", lambda model, excerpt: seen.append(excerpt) or real(model, excerpt))
    return seen


@pytest.mark.parametrize(
    ("effort", "sure_above", "length", "passes"),
    [("fast", 1, 4, 1), ("full", 0, 4, 2), ("auto", 0, 4, 1), ("auto", 1, 4, 2), ("auto", 0, 7, 2), ("fast", 0, 7, 1)],
)
def test_auto_runs_it_when_the_first_pass_is_unsure_or_refuses(effort, sure_above, length, passes):
    result = hear(speech("4159", pad=0.3), two_pass_model(sure_above=sure_above), effort=effort, length=length)
    assert (result.passes, result.text) == (passes, "4159" * (length == 4))


@pytest.mark.parametrize(("own", "general", "passes"), [(0.01, 1, 1), (1, 0, 2)])
def test_a_grammars_own_threshold_says_when_the_first_pass_is_sure_of_several_words(own, general, passes):
    model = two_pass_model(digits_sure_above=own, sure_above=general)
    assert hear(speech("4159", pad=0.3), model).passes == passes


@pytest.mark.parametrize(("said", "grammar"), [("4", "digits"), ("yes", "boolean")])
def test_a_lone_word_always_gets_it(said, grammar):
    result = hear(speech(said, pad=0.3), two_pass_model(digits_sure_above=0.01, sure_above=0), grammar=grammar)
    assert (result.status, result.passes) == ("match", 2)


def test_spelling_always_gets_it():
    samples, model = speech("4159", pad=0.3), two_pass_model(sure_above=0)
    assert [hear(samples, model, grammar=grammar).passes for grammar in ("digits", "alphanumeric")] == [1, 2]


@pytest.mark.parametrize(("grammar", "weight"), [("digits", 0.5), ("alphanumeric", 0.85)])
def test_spelling_leans_on_the_second_network(grammar, weight, monkeypatch):
    weights, real = [], second_pass.fuse
    monkeypatch.setattr(second_pass, "fuse", lambda *given: weights.append(given[2].weight) or real(*given))
    hear(speech("4159", pad=0.3), two_pass_model(weight=0.5), grammar=grammar, effort="full")
    assert weights == [weight]


def test_calibration_is_given_the_excerpt_that_a_stream_gives(excerpts):
    samples, model = np.concatenate([silence(3), speech("41"), silence(1)]), two_pass_model()
    hear(samples, effort="full")
    own = excerpt_of(model, samples, score_clip(model, samples))
    assert own.time == pytest.approx(excerpts[0].time) and np.array_equal(own.samples, excerpts[0].samples)


def test_silence_keys_and_a_model_with_one_network_have_one_pass():
    assert hear(silence(2), effort="full").passes == 1
    assert hear(dial("415", 8000)[0], effort="full").passes == 1
    assert hear(speech("4159", pad=0.3), Model("en", english()), effort="full").passes == 1


@pytest.mark.parametrize("seed", range(6))
def test_it_hears_the_same_speech_on_the_same_steps_however_the_audio_is_cut(seed, excerpts):
    rng = Random(seed)
    lead = rng.choice([0, 0.37, 9])
    samples = np.concatenate([hiss(lead, 0.002), speech("415"), hiss(3, 0.002)])
    data = pcm(samples)
    for sizes in ([len(data)], [rng.choice([2, 320, 999, 16000]) for _ in range(5)] + [640]):
        stream, events = new_stream(), []
        for message in cut(data, sizes):
            stream.send_audio(message)
            events += run_until_idle(stream)
        (result,) = results(events)
        assert (result.text, result.passes) == ("415", 2)
        assert result.words[0].start == pytest.approx(lead, abs=0.12)
    whole, ragged = excerpts
    assert all(np.array_equal(a, b) for a, b in zip(whole, ragged, strict=True))
    start = round(whole.time * 8000)
    assert len(speech("415")) - 800 < len(whole.samples) < len(speech("415")) + 8000
    assert np.allclose(whole.samples, samples[start : start + len(whole.samples)], atol=1e-3)
    first = score_clip(two_pass_model(), np.frombuffer(data, "<i2") / np.float32(32768))
    assert np.allclose(whole.log_posteriors, first[start // 240 :][: len(whole.log_posteriors)], 1e-3, 1e-4)


def test_long_silence_is_no_limit_but_long_speech_is(monkeypatch):
    monkeypatch.setattr(speech_buffer, "LONGEST_SECONDS", 3.0)
    assert hear(np.concatenate([silence(8), speech("415"), silence(8)]), effort="full").passes == 2
    result = hear(np.concatenate([speech("415"), silence(4), speech("92")]), effort="full")
    assert (result.text, result.passes) == ("41592", 1)


@pytest.mark.parametrize("padding", [0, 12])
@pytest.mark.parametrize("steps", [1, 50, 51, 149, 400])
def test_windows_cover_every_step_once(steps, padding, monkeypatch):
    network = two_pass_model(window_steps=50, padding_steps=padding).second_network
    monkeypatch.setattr(SecondNetwork, "_run", lambda self, samples: samples.reshape(-1, 240)[:, :1])
    assert network.score(np.repeat(np.arange(steps), 240)[:-7].astype("f4")).ravel().tolist() == list(range(steps))


@pytest.mark.parametrize(("steps", "silent"), [(10, 12), (100, 0)])
def test_only_short_audio_is_heard_amid_silence(steps, silent, monkeypatch):
    network, given = two_pass_model(padding_steps=12).second_network, []
    monkeypatch.setattr(SecondNetwork, "_run", lambda self, samples: given.append(samples[::240]) or samples[::240])
    network.score(np.ones(steps * 240, "f4"))
    assert given[0].tolist() == [0] * silent + [1] * steps + [0] * silent


@pytest.mark.parametrize("graph", [b"not a graph", indifferent_graph(5), indifferent_graph(143, step=80)], ids=len)
def test_a_second_graph_that_does_not_fit_is_refused(graph):
    with pytest.raises(BadBundle, match="Export"):
        Model("en", bundle_with(graph))


def stream_with_jobs():
    stream, jobs = new_stream(length=2), []
    stream.outbox.submit = lambda job: jobs.append((job, Future())) or jobs[-1][1]
    stream.send_audio(pcm(np.concatenate([noisy("41"), silence(1), noisy("59"), silence(1), noisy("27"), silence(1)])))
    for _ in range(200):
        advance([stream])
    return stream, jobs


def test_later_events_wait_for_a_final_and_a_stream_queues_only_two():
    stream, jobs = stream_with_jobs()
    assert (len(jobs), finals(stream.events), stream.is_held) == (2, [], True)
    assert [event.type for event in stream.events].count("speech_start") == 1
    jobs[1][1].set_result(jobs[1][0].run())
    advance([stream])
    assert not finals(stream.events)
    jobs[0][1].set_result(jobs[0][0].run())
    advance([stream])
    kinds = [event.type for event in stream.events if event.type != "partial"]
    assert kinds[:5] == ["ready", "speech_start", "final", "speech_start", "final"]
    assert [(result.text, result.passes) for result in results(stream.events)] == [("41", 2), ("59", 2)]


def test_an_error_waits_for_the_second_pass_of_the_entry_before_it():
    stream, jobs = new_stream(length=2), []
    stream.outbox.submit = lambda job: jobs.append((job, Future())) or jobs[-1][1]
    stream.send_audio(pcm(np.concatenate([noisy("41"), silence(1.2)])))
    run_until_idle(stream)
    stream._fail(BadAudio())
    advance([stream])
    assert (stream.error, stream.has_work, finals(stream.events)) == (None, False, [])
    jobs[0][1].set_result(jobs[0][0].run())
    advance([stream])
    assert isinstance(stream.error, BadAudio)
    assert [(result.text, result.passes) for result in results(stream.events)] == [("41", 2)]


def test_a_second_pass_that_fails_is_an_error_and_not_the_first_pass_s_answer():
    stream, jobs = stream_with_jobs()
    jobs[0][1].set_exception(MemoryError())
    advance([stream])
    assert isinstance(stream.error, MemoryError)
    assert (results(stream.events), jobs[1][1].cancelled()) == ([], True)


def test_uploads_hold_up_no_caller_and_no_pass_is_skipped_however_many_wait():
    runner, release, began = SecondPassRunner(Load()), threading.Event(), threading.Event()
    upload = runner.background.submit(lambda: began.set() or release.wait(60), 60)
    assert began.wait(30)
    assert runner.live.submit(lambda: "heard", 1).result(30) == "heard"
    queued = [runner.live.submit(partial(release.wait, 60), 60) for _ in range(50)]
    dropped, failing = runner.live.submit(pytest.fail, 1), runner.live.submit(lambda: 1 / 0, 1)
    assert dropped.cancel()
    eventually(lambda: runner.live.seconds_waited > 0.01)
    release.set()
    assert [future.result(30) for future in (upload, *queued)] == [True] * 51
    assert isinstance(failing.exception(30), ZeroDivisionError)
    assert (runner.live.is_idle, runner.live.seconds_waited) == (True, 0)
    runner.close()


def test_an_uploads_pass_waits_for_the_callers_but_not_for_ever():
    runner, release, submitted = SecondPassRunner(Load()), threading.Event(), time.monotonic()
    runner.live.submit(partial(release.wait, 60), 60)
    assert runner.background.submit(time.monotonic, 1).result(30) - submitted >= 0.99
    release.set()
    runner.close()


def test_a_pass_that_hangs_shows_and_a_long_one_does_not():
    runner, release = SecondPassRunner(Load()), threading.Event()
    long = runner.live.submit(partial(release.wait, 60), 600)
    eventually(long.running)
    assert runner.seconds_stuck == 0
    runner.background.submit(partial(release.wait, 60), 0)
    eventually(lambda: runner.seconds_stuck > 0)
    release.set()
    runner.close()


def test_the_engine_goes_on_with_other_calls_during_a_second_pass(monkeypatch):
    release, real, delivered = threading.Event(), second_pass.rescore, queue.Queue()
    monkeypatch.setattr(second_pass, "rescore", lambda *arguments: release.wait(60) and real(*arguments))
    engine = Engine(lambda batch: [delivered.put(e) for r in batch for e in r.events if isinstance(e, Final)])
    for effort, text in (("full", "41"), ("fast", "59")):
        stream = new_stream(effort=effort)
        stream.send_audio(pcm(speech(text, pad=0.3)))
        stream.finish()
        engine.add(stream)
    assert delivered.get(timeout=60).result.text == "59"
    release.set()
    result = delivered.get(timeout=60).result
    engine.close()
    assert (result.text, result.passes) == ("41", 2)


def test_a_session_keeps_no_second_copy_of_its_graph():
    graph = open_bundle("zh").files[SECOND_GRAPH]
    references = sys.getrefcount(graph)
    session = open_session(graph)
    assert sys.getrefcount(graph) == references
    assert session.get_outputs()[0].name == "log_posteriors"
