"""A real server, which takes four calls for a crowd."""

import os
import signal
from pathlib import Path

import pytest

from benchmarks.sockets import dial, say, until
from sayso.loadtest.call import Target
from sayso.loadtest.script import Script, Wire
from sayso.loadtest.trial import Plan, rehearse, run_trial
from tests.servers import eventually, running_server
from tests.speech import speech

PROGRAM = "from sayso.cli import main; from sayso.engine import scheduler; scheduler._CROWD = 4; main()"


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("crowded"), program=["-c", PROGRAM], drain_seconds=0.5) as server:
        yield server


def test_calls_whose_sockets_are_read_in_batches_get_the_idle_servers_answers(crowded):
    target = Target(crowded.url, Wire(), options={"min_confidence": 0, "effort": "full"})
    scripts = rehearse(target, [Script([Wire().frames(speech(text, pad=0.2)) for text in ("41", "7")])])
    report = run_trial(target, scripts, Plan(5, 60, ramp=0, max_calls=5, patience=60))
    assert (scripts[0].answers, report.right, report.partials > 0) == (["41", "7"], 5, True)


def test_a_compiler_that_hangs_is_replaced_and_does_not_keep_the_server_from_stopping(crowded):
    def stop_the_helper():
        [helper] = Path(f"/proc/{crowded.process.pid}/task/{crowded.process.pid}/children").read_text().split()
        os.kill(int(helper), signal.SIGSTOP)
        return Path("/proc", helper)

    with dial(crowded) as call:
        until(call, "ready")
        say(call, "start", phrases="sales,support")
        until(call, "ready")
        first = stop_the_helper()
        say(call, "start", phrases="billing,support")
        until(call, "ready")
        assert not first.exists()
        assert eventually(lambda: crowded.events("compiler replaced"))[0]["cause"] == "hung"
        second = stop_the_helper()
        say(call, "start", phrases="loans,support")
        crowded.process.terminate()
        until(call, "final")
    assert crowded.process.wait(20) == 0
    assert not second.exists()
