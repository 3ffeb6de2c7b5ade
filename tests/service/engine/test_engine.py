"""No stream holds up another, and the engine says when it has stopped working."""

import queue
import threading
from concurrent.futures import Future
from math import inf

import numpy as np
import pytest

from sayso import Final
from sayso.audio.files import open_audio
from sayso.engine.offline import offline_stream
from sayso.engine.scheduler import HIGH_LOAD_STREAMS, Engine
from sayso.engine.stream import USUAL_STRIDES, advance, run_until_idle
from sayso.errors import Busy
from sayso.options import Options
from sayso.recognizer import open_model
from tests.servers import eventually
from tests.speech import mulaw, pcm, silence, speech, wav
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


def test_a_live_call_comes_before_uploads_that_were_there_first(start_engine):
    engine, finals = start_engine()
    uploads, call = [upload(noisy("4159278306" * 2), **WIDE) for _ in range(6)], new_stream(length=4)
    for stream in (*uploads, call):
        engine.add(stream)
    eventually(lambda: all(stream.seconds for stream in uploads))
    call.send_audio(ENTRY)
    assert finals.get(timeout=30)[0] is call
    assert max(stream.seconds for stream in uploads) <= 4  # of nine


@pytest.mark.parametrize(
    ("wait", "versions"),
    [(0.05, ["old", "new"]), (60, ["new", "new"])],
    ids=["a slow grammar is not waited for", "a quick one is"],
)
def test_after_a_swap_the_engine_compiles_nothing(start_engine, monkeypatch, wait, versions):
    monkeypatch.setattr("sayso.engine.model_swap._WAIT_SECONDS", wait)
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
    heard = dict(finals.get(timeout=30) for _ in range(1 + versions.count("old")))
    assert heard.pop(other).result.text == "4159"
    future.set_result(newer.prompt(wanted))
    swapped.send_audio(ENTRY)
    later = [finals.get(timeout=30)[1] for _ in range(versions.count("new"))]
    assert [(final.result.text, final.result.model_version) for final in (*heard.values(), *later)] == [
        ("4159", version) for version in versions
    ]


def test_a_cycle_with_no_time_left_still_takes_the_streams_that_would_fall_behind():
    engine = Engine(lambda reports: None)
    engine.close()
    streams = [new_stream(encoding="mulaw") for _ in range(HIGH_LOAD_STREAMS)]
    for stream in streams:
        engine.add(stream)
    engine._advance_live(engine._choose_live(), USUAL_STRIDES)  # gives each its Ready
    first, *_, overdue, finishing = streams
    for stream in streams:
        stream.send_audio(mulaw(silence(0.5)))
    overdue.send_audio(mulaw(silence(0.9)))
    finishing.finish()
    assert engine._choose_live() == [finishing]
    assert engine._choose_live(0.01, overdue=1.2) == [first, overdue]


@pytest.mark.parametrize(("options", "seconds"), [({}, 1.5), ({"length": 6}, 0.4), ({"commands": "agent"}, 0.4)])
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
