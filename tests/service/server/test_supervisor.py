import os
import shutil
import signal
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from tests.bundles import variant
from tests.servers import ADMIN_TOKEN, eventually, running_server
from tests.sockets import dial, ending, refusal, say, until
from tests.speech import mulaw, speech

PATIENT = "encoding=mulaw&endpointing=false"


def begin_call(calls, server, query=PATIENT, **arguments):
    socket = calls.enter_context(dial(server, query, **arguments))
    socket.send(mulaw(speech("41", pad=0.3)))
    until(socket, "speech_start")
    return socket


def test_two_workers_act_as_one_server_through_a_push_a_death_and_a_drain(tmp_path):
    bundle, version = variant(1)
    with running_server(tmp_path, workers=2, max_streams=2, drain_seconds=2) as server, ExitStack() as calls:
        pids = {record["pid"] for record in server.events("model serving")}
        headers = {"authorization": f"Bearer {ADMIN_TOKEN}"}
        httpx.put(server.url + "/admin/models/en", content=bundle, headers=headers, timeout=60).raise_for_status()
        eventually(lambda: server.metric("sayso_model_info", model="en", version=version) == 2)
        assert server.metric("sayso_model_info", model="en") == 2

        for socket in [begin_call(calls, server) for _ in range(4)]:  # each worker takes its share
            say(socket, "finish")
            assert until(socket, "final")["model_version"] == version
        assert refusal(server)[:2] == (503, "busy")
        assert server.metric("sayso_streams") == server.metric("sayso_stream_limit") == 4

        os.kill(pids.pop(), signal.SIGKILL)
        eventually(lambda: server.metric("sayso_streams") == 2)
        assert server.metric("sayso_results_total", status="match", model="en", protocol="stream") == 4
        assert server.metric("sayso_finish_latency_seconds_count") == 4
        calls.close()
        eventually(lambda: server.metric("sayso_model_info", version=version) == 2, 120)
        assert server.metric("sayso_workers") == 2
        assert server.metric("sayso_audio_seconds_total") > 2

        finishing, *lingering = [begin_call(calls, server) for _ in range(3)]
        server.process.terminate()
        eventually(lambda: len(server.events("draining")) == 2)
        assert refusal(server)[:2] == (503, "draining")
        finishing.send(mulaw(speech("59")))
        say(finishing, "finish")
        assert until(finishing, "final")["text"] == "4159"
        for socket in lingering:
            messages, code = ending(socket)
            assert (messages[-1]["type"], messages[-1]["cause"], code) == ("final", "interrupted", 1012)
        assert server.process.wait(30) == 0


def test_workers_share_calls_fairly_and_outlast_a_damaged_bundle_a_cleaned_folder_and_a_hang(tmp_path):
    temporary = tmp_path / "server"  # which is the server's TMPDIR
    settings = {"model_dir": tmp_path / "models", "max_streams": 14, "hang_seconds": 5}
    with running_server(temporary, workers=2, **settings) as server:
        with ExitStack() as calls, ThreadPoolExecutor(28) as pool:
            for socket in pool.map(lambda _: calls.enter_context(dial(server)), range(28)):
                until(socket, "ready")
            assert refusal(server)[:2] == (503, "busy")

        headers = {"authorization": f"Bearer {ADMIN_TOKEN}"}
        for label in (1, 2):
            httpx.put(server.url + "/admin/models/en", content=variant(label)[0], headers=headers, timeout=60)
        eventually(lambda: server.metric("sayso_model_info", version=variant(2)[1]) == 2)
        os.truncate(server.model_dir / "en.sayso", 1000)
        assert list(temporary.iterdir()) == [server.log_file]  # so there is nothing that could be cleaned away

        hung = server.events("model serving")[0]["pid"]
        os.kill(hung, signal.SIGSTOP)
        eventually(lambda: [event["worker"] for event in server.events("worker died")] == [hung], 60)
        assert server.events("worker hung")[0]["worker"] == hung
        eventually(lambda: server.metric("sayso_model_info", model="en", version=variant(1)[1]) == 2, 120)
        assert server.metric("sayso_admitted_total") == 28
        assert httpx.get(server.url + "/readyz").status_code == 200


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_one_worker_serves_tls_and_exits_when_its_last_call_does(tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=certificate)
    with running_server(tmp_path, tls_cert=certificate, tls_key=key, drain_seconds=600) as server, ExitStack() as calls:
        socket = begin_call(calls, server, ssl=trust)
        server.process.terminate()
        eventually(lambda: httpx.get(server.url + "/readyz", verify=trust).status_code == 503)
        server.process.terminate()  # a service manager may send it twice
        assert httpx.get(server.url + "/healthz", verify=trust).status_code == 200
        assert httpx.post(server.url + "/v1/recognize", verify=trust).json()["error"]["code"] == "draining"
        say(socket, "finish")
        assert until(socket, "final")["text"] == "41"
        socket.close()
        assert server.process.wait(30) == 0
