"""Calls by other people's programs: SIPp for SIP and RTP, and the npm package `mrcp` for the control channel."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.service.protocols.peers import port_of
from tests.speech import mulaw, speech

PEERS = Path(__file__).parent / "peers"
HAS_PEERS = shutil.which("sipp") and shutil.which("node") and (PEERS / "node_modules" / "mrcp").exists()

pytestmark = pytest.mark.skipif(
    not (HAS_PEERS or os.environ.get("CI") == "true"), reason=f"needs sipp, node, and `npm install` in {PEERS}"
)


def sipp(server, folder, *arguments, whole):
    shutil.copytree(PEERS, folder, dirs_exist_ok=True)
    (folder / "entry.ulaw").write_bytes(mulaw(speech("zero zero six", pad=0.4)))
    command = ["sipp", f"127.0.0.1:{port_of(server, 'mrcp_sip')}", "-sf", "call.xml", "-nostdin", *arguments]
    command += ["-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-bind_local"]
    command += ["-set", "whole", str(int(whole)), "-timeout", "60", "-timeout_error"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=90)
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_whole_call(telephony, tmp_path):
    sipp(telephony, tmp_path, "-m", "1", whole=True)
    defined, accepted, started, completed = json.loads((tmp_path / "received.json").read_text())
    assert (defined["status_code"], accepted["request_state"]) == (200, "IN-PROGRESS")
    assert (started["event_name"], completed["headers"]["completion-cause"]) == ("START-OF-INPUT", "000 success")
    assert "<instance>006</instance>" in completed["body"]


@pytest.mark.parametrize("transport", ["u1", "t1"])
def test_many_calls_are_set_up_and_ended(telephony, tmp_path, transport):
    before = telephony.metric("sayso_admitted_total", protocol="mrcp")
    sipp(telephony, tmp_path, "-t", transport, "-m", "40", "-r", "100", whole=False)
    assert telephony.metric("sayso_admitted_total", protocol="mrcp") == before + 40
