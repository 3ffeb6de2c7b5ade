"""What a worker counts, logs and captures of a session's entries."""

import asyncio
import fcntl
import logging
import time

import numpy as np
import pytest
import soundfile

from sayso.capture import recorder, writer
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.grammar.cache import compiling_with
from sayso.options import Options
from sayso.results import Final
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker
from sayso.settings import BadSetting, Settings, read_settings
from sayso.store.models import Store
from sayso_train.manifests.clips import read_clips
from tests.captures import rows_in
from tests.listening import hiss
from tests.servers import eventually
from tests.speech import RATE, pcm, silence, speech

FIRST, SECOND = speech("41", pad=0.3), speech("59", pad=0.3)
PAUSE = silence(1)


@pytest.fixture(scope="module")
def loaded():
    return {}


@pytest.fixture
def run(tmp_path, only_english, monkeypatch, caplog, loaded):
    """Plays a call in a worker that captures `kept`: options start a prompt, and text is a key or `finish`."""
    caplog.set_level(logging.INFO, "sayso")

    def store(*arguments):
        if not loaded:
            loaded["store"] = Store(*arguments)
        return loaded["store"]

    monkeypatch.setattr("sayso.sessions.worker.Store", store)
    monkeypatch.setattr(Store, "follow", lambda self: None)
    monkeypatch.setattr(Store, "close", lambda self: None)

    async def play(worker, steps):
        events = []
        async with asyncio.timeout(120), worker.running():
            session = Session(worker, "test", events.append)
            async with session.listening():
                for step in steps:
                    if isinstance(step, dict):
                        await session.start(Options(**{"sample_rate": RATE, "length": 2, "tag": "kept"} | step))
                    elif isinstance(step, str):
                        await (session.finish() if step == "finish" else session.press(step))
                    elif callable(step):
                        await session.caught_up()
                        await asyncio.to_thread(step, worker, session)
                    else:
                        await session.send_audio(pcm(step))
                await session.caught_up()
            assert not session.error
        return [event.result for event in events if isinstance(event, Final)]

    def run(*steps, **settings):
        settings = {"model_dir": tmp_path / "models", "capture_dir": tmp_path / "c", "capture_tags": "kept"} | settings
        run.worker = Worker(Settings(**settings))
        return asyncio.run(play(run.worker, steps))

    run.rows = lambda: rows_in(tmp_path / "c")
    run.lines = lambda event="entry": [record for record in caplog.records if record.msg == event]
    run.outcomes = lambda: {
        sample.labels["outcome"]: sample.value
        for sample in run.worker.metrics.captures.collect()[0].samples
        if sample.value and sample.name.endswith("_total")
    }
    return run


def texts(results):
    return [result.text for result in results]


def test_each_entry_of_a_call_has_its_own_samples_and_an_unlisted_prompt_leaves_none(run):
    secret = speech("2727", pad=0.3)
    kept = np.concatenate([FIRST, PAUSE, SECOND, PAUSE])
    results = run({}, kept, {"tag": "pin", "length": 4}, secret, "finish", {"length": 3}, FIRST, "finish")
    rows = run.rows()
    assert texts(results) == ["41", "59", "2727", ""]
    assert [row["result"] for row in rows] == [results[index].to_dict() for index in (0, 1, 3)]
    assert [(row["text"], row["options"]["length"]) for row in rows] == [("41", "2"), ("59", "2"), ("41", "3")]
    assert len({row["speaker"] for row in rows}) == 1
    first, second, third = (soundfile.read(row["path"], dtype="int16")[0].tobytes() for row in rows)
    assert pcm(kept).startswith(first + second)
    assert third == pcm(FIRST)
    assert rows[1]["stream_seconds"] == pytest.approx(rows[0]["duration"], abs=0.001)
    assert run.worker.capture._budget.free == writer._MEMORY_BYTES


@pytest.mark.parametrize(
    "asked",
    [
        {"choices": ["41", "07"], "min_confidence": 0, "commands": "agent", "command_keys": "0:agent"},
        {"length": None, "phrases": {"é": ["four one", "lost card"]}, "pronunciations": {"card": ["guard"]}},
        {"length": None, "srgs": "#JSGF V1.0; grammar g; public <r> = four one | no;", "effort": "full"},
    ],
)
def test_the_training_tools_read_an_entry_with_the_options_that_it_had(run, tmp_path, asked):
    [result] = run(asked | {"complete_timeout_ms": 900}, FIRST, "finish")
    [clip] = read_clips(tmp_path / "c")
    assert (clip.text, clip.label.is_guess, result.status) == (result.text, True, "match")
    assert (clip.options.tag(), clip.duration) == ("kept", len(FIRST) / RATE)
    assert vars(clip.options.over(Options(), "digits")) == vars(Options(**{"length": 2} | asked))


def test_a_final_that_comes_after_the_next_start_keeps_its_own_prompt(run):
    results = run({"effort": "full"}, FIRST, "finish", {"tag": "pin", "effort": "fast"}, SECOND, "finish")
    assert [(result.tag, result.passes) for result in results] == [("kept", 2), ("pin", 1)]
    assert [(row["text"], row["options"]["effort"]) for row in run.rows()] == [("41", "full")]


@pytest.mark.parametrize("missing", [{"capture_dir": None}, {"capture_tags": ()}])
def test_capture_needs_both_settings(run, tmp_path, missing):
    def check(worker, session):
        assert session.stream.on_samples is None

    assert texts(run({}, FIRST, "finish", check, **missing)) == ["41"]
    assert not (tmp_path / "c").exists()
    assert len(run.lines("capture off")) == 1


def test_keys_are_counted_and_not_saved_and_a_long_wait_is_shortened(run):
    results = run({}, silence(0.2), "4", "1", hiss(25, 0.001), SECOND, PAUSE, "finish")
    assert texts(results) == ["41", "59", ""]
    assert [line.input for line in run.lines()] == ["dtmf", "speech"]  # and not the silence before the finish
    [row] = run.rows()
    assert row["text"] == "59"
    assert 8 < row["duration"] < 14


def test_silence_that_is_the_whole_answer_is_an_entry(run):
    run({}, FIRST, "finish", PAUSE, "finish", SECOND, PAUSE, {}, PAUSE, "finish")
    assert [line.status for line in run.lines()] == ["match", "no_input", "match", "no_input"]
    assert [row["text"] for row in run.rows()] == ["41", "", "59", ""]


def test_an_entry_that_is_too_long_is_not_saved_in_part(run, monkeypatch):
    monkeypatch.setattr(recorder, "LONGEST_SECONDS", 4)
    assert texts(run({"endpointing": False}, FIRST, silence(5), "finish", SECOND, "finish")) == ["41", "59"]
    assert (run.outcomes(), [row["text"] for row in run.rows()]) == ({"too_long": 1, "saved": 1}, ["59"])


def test_a_disk_that_hangs_costs_bounded_memory_and_no_result(run, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_MEMORY_BYTES", 100_000)
    (tmp_path / "c").mkdir()
    with (tmp_path / "c" / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)

        def recover(worker, session):
            assert set(run.outcomes()) == {"dropped"}
            lock.close()
            eventually(lambda: sum(run.outcomes().values()) == 6)

        results = run({"effort": "fast"}, *[FIRST, "finish"] * 6, recover, SECOND, "finish")
    assert texts(results) == ["41"] * 6 + ["59"]
    assert 2 <= len(run.rows()) <= 4
    assert {row["duration"] for row in run.rows()} == {len(FIRST) / RATE, len(SECOND) / RATE}
    assert run.worker.capture._budget.free == 100_000


def test_a_directory_that_cannot_be_written_is_logged_once_and_used_when_it_can_be(run, tmp_path):
    (tmp_path / "c").touch()

    def mend(worker, session):
        eventually(lambda: run.outcomes() == {"failed": 2})
        (tmp_path / "c").unlink()

    assert texts(run({}, FIRST, "finish", FIRST, "finish", mend, SECOND, "finish")) == ["41", "41", "59"]
    assert [line.cause for line in run.lines("capture failed")] == ["File exists"]
    assert [row["text"] for row in run.rows()] == ["59"]


def test_old_entries_go_while_no_call_comes(run, tmp_path):
    def wait(worker, session):
        eventually(lambda: run.outcomes() == {"saved": 1} and not list((tmp_path / "c").glob("2*")))

    run({}, FIRST, "finish", wait, capture_max_hours=0.2 / 3600)


def test_latency_covers_the_second_pass_and_not_the_audio_of_a_fast_sender(run, monkeypatch):
    real = SecondPassRunner._timed
    monkeypatch.setattr(SecondPassRunner, "_timed", lambda *given: time.sleep(0.3) or real(*given))
    began = time.monotonic()
    run({"effort": "full"}, np.concatenate([FIRST, silence(6)]))
    [line] = run.lines()
    assert line.reason == "complete"
    assert 0.3 <= line.latency_seconds <= time.monotonic() - began


def test_another_tag_compiles_no_grammar(run):
    run({})
    model, options = run.worker.store.resolve("en"), {"grammar": "digits", "pattern": r"4\d", "phrases": "lost card"}
    first = model.prompt(Options(tag="one", **options))
    with compiling_with(lambda *arguments: pytest.fail("it was compiled again")):
        assert model.prompt(Options(tag="two", **options)).grammar.dfa.targets is first.grammar.dfa.targets


@pytest.mark.parametrize(
    ("name", "value"),
    [("CAPTURE_TAGS", "*"), ("CAPTURE_TAGS", "a b"), ("CAPTURE_MAX_HOURS", "0"), ("MAX_TAGS", "501")],
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"SAYSO_{name}", value)
    with pytest.raises(BadSetting, match=f"SAYSO_{name} is not valid"):
        read_settings()
