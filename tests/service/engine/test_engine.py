"""No stream holds up another, and the engine says when it has stopped working."""

import queue
import threading
import time
from concurrent.futures import Future
from contextlib import nullcontext
from math import inf

import numpy as np
import pytest

from sayso import Final
from sayso.audio.files import open_audio
from sayso.decoding import second_pass
from sayso.engine.offline import offline_stream
from sayso.engine.scheduler import Engine
from sayso.engine.stream import Stream, advance, run_until_idle
from sayso.errors import Busy
from sayso.options import Options
from sayso.recognizer import open_model
from sayso.turns.listener import Listener
from tests.second_pass import two_pass_model
from tests.servers import eventually
from tests.speech import pcm, silence, speech, wav
from tests.streams import model, new_stream, noisy, results

WIDE = {"nbest": 10, "min_confidence": 0, "length": "1-64", "checksum": "luhn"}
ENTRY = pcm(np.concatenate([speech("4159"), silence(1)]))


@pytest.fixture
def start_engine():
    """Gives an engine, and a queue of (stream, final)."""
    engines, finals = [], queue.Queue()

    def deliver(reports):
        for stream, events in reports:
            for event in events:
                if isinstance(event, Final):
                    finals.put((stream, event))

    yield lambda **arguments: (engines.append(Engine(deliver, **arguments)) or engines[-1], finals)
    for engine in engines:
        engine.close()


def upload(samples, **options):
    return offline_stream(model().prompt(Options(**options)), open_audio(wav(samples)))


def test_a_wide_search_is_spread_over_rounds_and_gives_the_same_result(monkeypatch):
    samples = noisy("4158")
    whole = results(run_until_idle(upload(samples, **WIDE)))
    monkeypatch.setattr("sayso.engine.stream._SLICE_WORK_SECONDS", 0)  # as if every slice used up its round

    def rounds(stream):
        return next(count for count in range(1, 999) if advance([stream]) or stream.events)

    wide = upload(samples, **WIDE)
    assert rounds(upload(samples)) <= 4
    assert rounds(wide) >= len(samples) / 8000 / 0.1
    assert results(wide.events) == whole


def test_a_call_that_loses_the_core_in_its_round_is_not_taken_for_a_costly_one(monkeypatch):
    real = Listener.take
    monkeypatch.setattr(Listener, "take", lambda *given: time.sleep(0.3) or real(*given))
    monkeypatch.setattr("sayso.engine.stream._SLICE_WORK_SECONDS", 0.2)
    call = new_stream(effort="fast")
    call.send_audio(pcm(silence(1.9)))  # the network rests in it, so it is searched in two parts
    advance([call])
    assert (call.seconds, call.is_behind) == (pytest.approx(1.9), False)


def test_a_live_call_comes_before_uploads_that_were_there_first(start_engine):
    engine, finals = start_engine()
    uploads, call = [upload(noisy("4159278306" * 2), **WIDE) for _ in range(6)], new_stream(length=4)
    for stream in (*uploads, call):
        engine.add(stream)
    eventually(lambda: all(stream.seconds for stream in uploads))
    call.send_audio(ENTRY)
    assert finals.get(timeout=30)[0] is call
    assert max(stream.seconds for stream in uploads) <= 4  # of nine


def test_after_a_swap_an_entry_waits_for_the_new_model_and_holds_up_no_other(start_engine):
    old, new, asked = open_model("en"), open_model("en"), queue.Queue()
    old.version, new.version, models = "old", "new", {"en": old}

    def compile_later(newer, options):
        asked.put((future := Future(), newer, options))
        return future

    engine, finals = start_engine(compile_prompt=compile_later)
    swapped, other = new_stream(models.__getitem__, choices=["4159", "2783"]), new_stream(length=4)
    models["en"] = new
    for stream in (swapped, other):
        engine.add(stream)
        stream.send_audio(ENTRY)
    future, newer, wanted = asked.get(timeout=30)
    assert finals.get(timeout=30)[0] is other
    with pytest.raises(queue.Empty):
        finals.get(timeout=0.7)
    future.set_result(newer.prompt(wanted))
    result = finals.get(timeout=30)[1].result
    assert (result.text, result.model_version) == ("4159", "new")


def test_a_crowd_gets_the_idle_workers_results_although_every_second_pass_is_late(start_engine, monkeypatch):
    clips = [pcm(np.concatenate([noisy("4159", seed=seed), silence(1.8)])) for seed in range(2)]

    def new_call():
        return Stream(two_pass_model().prompt(Options(sample_rate=8000, length=3, min_confidence=0, effort="auto")))

    expected = []
    for clip in clips:
        (alone := new_call()).send_audio(clip)
        expected += results(run_until_idle(alone))
    assert [result.passes for result in expected] == [2, 2]
    release, real = threading.Event(), second_pass.rescore
    monkeypatch.setattr(second_pass, "rescore", lambda *given: release.wait(60) and real(*given))
    monkeypatch.setattr("sayso.engine.scheduler._CROWD", 20)
    (engine, finals), calls = start_engine(), [new_call() for _ in range(40)]
    for call in calls:
        engine.add(call)
    for at in range(0, len(clips[0]), 320):
        for number, call in enumerate(calls):
            call.send_audio(clips[number % 2][at : at + 320])
    eventually(lambda: all(call.outbox.is_waiting for call in calls), 60)
    assert finals.empty()
    release.set()
    heard = dict(finals.get(timeout=60) for _ in calls)
    assert [heard[call].result for call in calls] == expected * 20


def test_a_result_does_not_wait_for_every_other_stream():
    gate, at_gate, worked_on = threading.Event(), threading.Event(), queue.Queue()
    others, last = [new_stream(effort="fast") for _ in range(300)], new_stream(effort="fast")

    def deliver(reports):
        if any(isinstance(event, Final) for report in reports for event in report.events):
            worked_on.put(sum(stream.seconds > 0 for stream in others))

    for stream in (*others, last):
        advance([stream])
        stream.events.clear()
        stream.send_audio(pcm(noisy("4159")[:2000]))
    last.finish()
    engine = Engine(deliver, lambda: nullcontext(at_gate.set() or gate.wait()))
    for stream in (*others, last):
        engine.add(stream)
    assert at_gate.wait(30)
    gate.set()
    assert worked_on.get(timeout=30) == 0
    eventually(lambda: all(stream.seconds == 0.25 for stream in others))
    engine.close()


@pytest.mark.parametrize(("options", "seconds"), [({}, 1.5), ({"length": 6}, 0.8), ({"commands": "agent"}, 0.8)])
def test_an_entry_asks_for_a_round_only_when_a_timer_that_can_end_it_is_due(options, seconds):
    stream = new_stream(**options)
    stream.send_audio(pcm(np.concatenate([speech("41"), silence(0.3)])))
    run_until_idle(stream)
    endpointer = stream._listener.utterance.endpointer
    assert endpointer.next_check - endpointer.last_input == pytest.approx(seconds)


def test_a_call_keeps_its_model_when_there_is_no_room_for_its_new_grammar():
    models, refused = {"en": model()}, Future()
    stream = new_stream(models.__getitem__, length=4)
    refused.set_exception(Busy("No room."))
    stream.swap.compile, models["en"] = lambda newer, options: refused, model("it")
    stream.send_audio(ENTRY)
    assert [(result.text, result.model) for result in results(run_until_idle(stream))] == [("4159", "en")]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_round_that_hangs_and_a_thread_that_dies_both_show():
    released = threading.Event()

    def deliver(reports):
        released.wait(30)
        raise RuntimeError

    engine = Engine(deliver)
    assert engine.seconds_stuck == 0
    engine.add(new_stream())
    eventually(lambda: 0.1 < engine.seconds_stuck < inf)
    released.set()
    eventually(lambda: engine.seconds_stuck == inf)
