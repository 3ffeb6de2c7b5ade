import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.sync.server import serve

from sayso.audio.pcm import AudioFormat
from sayso.loadtest.call import Target
from sayso.loadtest.capacity import find_capacity
from sayso.loadtest.report import Delays, Report
from sayso.loadtest.script import Script, Wire
from sayso.loadtest.trial import Plan, rehearse, run_trial
from tests.servers import clean_environment
from tests.speech import silence, speech, wav

WIRE = Wire()
BRIEF = Script([WIRE.frames(silence(0.1))], ["7"])


def load(*arguments):
    command = [sys.executable, "-m", "sayso", "load", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=120)


@contextmanager
def misbehaving(after_ready, **arguments):
    """A server that fails in a way that the real one cannot be made to."""

    def handle(connection):
        connection.send('{"type": "ready"}')
        after_ready(connection)

    with serve(handle, "127.0.0.1", 0, **arguments) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Target(f"ws://127.0.0.1:{server.socket.getsockname()[1]}", WIRE)


def test_calls_are_paced_answered_and_compared_with_the_rehearsal(server):
    target = Target(server.url, WIRE, options={"min_confidence": 0})
    [script] = rehearse(target, [Script([WIRE.frames(speech(text, pad=0.2)) for text in ("four one five nine", "7")])])
    assert script.answers == ["4159", "7"]
    report = run_trial(target, [script, Script(script.utterances, ["4159", "8"])], Plan(4, 60, ramp=0, max_calls=4))
    assert (report.right, report.wrong, report.refused, report.lost) == (2, 2, 0, {})
    assert (len(report.latency), report.messages, report.peak_streams) == (8, 4 * script.messages, 4)
    assert report.partials > 0
    assert report.seconds >= (script.messages - 1) * 0.02


def test_only_the_idle_servers_answers_are_right():
    script = Script([[], []], answers=["15", "7"])
    assert all(map(script.allows, (["15"], ["15", "7"])))
    assert not any(map(script.allows, (["7"], ["50", "7"], ["15", "8"], ["15", "7", "7"])))


def test_when_time_is_up_calls_end_with_their_utterance(server):
    script = Script([WIRE.frames(silence(0.5))] * 1000, [""] * 1000)
    report = run_trial(Target(server.url, WIRE), [script], Plan(2, 0.2, ramp=0))
    assert (report.right, report.lost) == (2, {})
    assert report.messages < 250


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        (lambda connection: connection.close(1012), "closed_1012"),
        (lambda connection: connection.socket.shutdown(socket.SHUT_RDWR), "closed_1006"),
        (lambda connection: connection.send("<html>"), "not_sayso"),
        (lambda connection: connection.send('{"type":"error","error":{"code":"internal","message":""}}'), "internal"),
        (list, "no_final"),
    ],
)
def test_lost_calls_are_counted_by_cause(behaviour, cause):
    with misbehaving(behaviour) as target:
        report = run_trial(target, [BRIEF], Plan(2, 60, ramp=0, max_calls=2, patience=1 if behaviour is list else 30))
    assert (report.right, report.lost) == (0, {cause: 2})
    assert "lost" in report.faults(250)


def test_refusals_are_not_losses():
    with misbehaving(list, process_request=lambda connection, request: connection.respond(503, "full")) as target:
        report = run_trial(target, [BRIEF], Plan(2, 60, ramp=0, max_calls=5))
    assert (report.refused, report.lost, report.peak_streams) == (5, {}, 0)


def test_a_late_generator_fails_the_trial():
    report = Report(1)
    report.latency.add(0.01)
    assert report.faults(250) == []
    assert report.faults(5) == ["latency"]
    report.lateness.add(0.5)
    assert report.faults(250) == ["generator"]


def test_a_server_that_keeps_callers_waiting_fails_the_trial():
    with misbehaving(lambda connection: None, process_request=lambda connection, request: time.sleep(1.1)) as target:
        report = run_trial(target, [BRIEF], Plan(1, 60, ramp=0, max_calls=1))
    assert "admission" in report.faults(250)


def test_percentiles_are_by_nearest_rank():
    delays = Delays()
    for milliseconds in range(200, 0, -1):
        delays.add(milliseconds / 1000)
    assert delays.to_dict() == {"p50": 100, "p95": 190, "p99": 198, "max": 200}


@settings(derandomize=True, max_examples=60)
@given(st.integers(0, 3000), st.integers(1, 3000))
def test_the_search_comes_within_five_percent(truth, first):
    found = find_capacity(lambda streams: ["latency"] * (streams > truth), first, 2000, 16)
    assert min(truth, 2000) / 1.05 <= found.streams <= min(truth, 2000)
    assert (found.failed_at is None) == (truth >= 2000)


@pytest.mark.parametrize("encoding", ["mulaw", "alaw", "pcm_s16le", "pcm_f32le"])
def test_what_is_sent_decodes_to_the_samples(encoding):
    samples = np.linspace(-1, 1, 4001, dtype=np.float32)
    decoded = AudioFormat(encoding, 8000).decode(Wire(encoding).encode(samples))
    np.testing.assert_allclose(decoded, samples, rtol=0.04, atol=3e-4)


def test_the_command_searches_with_the_built_in_recording(server):
    search = ["--capacity", "--streams", 2, "--up-to", 2, "--turns", 1, "--calls", 2, "--ramp", 0]
    done = load("--url", server.url, *search, "--json")
    report = json.loads(done.stdout)
    trial = report["trials"][0]
    assert trial["calls"] == {"right": 2, "wrong": 0, "refused": 0, "lost": 0}
    passed = [trial["streams"] for trial in report["trials"] if not trial["faults"]]  # a busy machine may pass none
    assert report["capacity"]["streams"] == max(passed, default=0)
    assert done.returncode == (0 if passed else 1)


def test_the_command_plays_files_in_the_encoding_asked_for(server, tmp_path):
    (tmp_path / "seven.wav").write_bytes(wav(speech("7", 44100, pad=0.1), 44100))
    wire = ["--encoding", "pcm_s16le", "--sample-rate", 16000, "--message-ms", 40]
    done = load("--url", server.ws_url, tmp_path / "seven.wav", *wire, "--calls", 1, "--turns", 2)
    assert "1 right, 0 wrong, 0 refused, 0 lost" in done.stdout
    assert "over 2 finals" in done.stdout


def test_the_command_explains_what_stops_it(server, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for arguments, expected in [
            ([], "--url"),
            (["--url", f"127.0.0.1:{unused.getsockname()[1]}"], "No answer from"),
            (["--url", server.url, "--grammar", "planets"], "planets"),
            (["--url", server.url, tmp_path / "missing.wav"], "missing.wav"),
        ]:
            done = load(*arguments)
            assert done.returncode and expected in done.stderr and "Traceback" not in done.stderr
