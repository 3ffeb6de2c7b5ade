"""docker/nginx.conf, with real nginx and two real servers."""

import json
import os
import socket
import ssl
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from benchmarks.proxy import NGINX, running_nginx
from sayso.bundles.shipped import shipped_bundles
from sayso.loadtest.call import Target
from sayso.loadtest.script import Script, Wire
from sayso.loadtest.trial import rehearse
from tests.servers import ADMIN_TOKEN, eventually, running_server
from tests.speech import mulaw, silence, speech, wav

SAID = speech("four one five nine", pad=0.2)
SMALL = wav(SAID)
NEARLY_LARGE = wav(np.concatenate([SAID, silence(55)]))
LARGE = wav(np.concatenate([SAID, silence(70)]))


@pytest.fixture(scope="module", autouse=True)
def _needs_nginx():
    if not NGINX:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("nginx is not installed. On Debian and Ubuntu: apt install nginx")


@pytest.fixture(scope="module")
def proxy(server, tmp_path_factory):
    """Its first replica is down."""
    with socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        with running_nginx(tmp_path_factory.mktemp("nginx"), down.getsockname()[1], server.port) as running:
            yield running


def heard(url, content, **arguments):
    response = httpx.post(f"{url}/v1/recognize?min_confidence=0", content=content, timeout=60, **arguments)
    return response.raise_for_status().json()["text"]


def open_stream(url, query=""):
    return connect(f"ws{url.removeprefix('http')}/v1/stream?encoding=mulaw&min_confidence=0{query}")


def answer(call):
    call.send(mulaw(SAID))
    call.send('{"type": "finish"}')
    return next(message["text"] for message in map(json.loads, call) if message["type"] == "final")


def test_uploads_of_every_size_pass_without_touching_the_disk(proxy):
    assert len(NEARLY_LARGE) < 10**6 < 2**20 < len(LARGE)
    for content in (SMALL, NEARLY_LARGE, LARGE, iter([LARGE[:1000], LARGE[1000:]])):
        assert heard(proxy.url, content) == "4159"


def test_uploads_and_sockets_work_over_tls(proxy, monkeypatch):
    certificate = proxy.folder / "cert.pem"
    assert heard(proxy.tls_url, SMALL, verify=ssl.create_default_context(cafile=certificate)) == "4159"
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    target = Target(proxy.tls_url, Wire(), options={"min_confidence": 0})
    assert rehearse(target, [Script([Wire().frames(SAID)])])[0].answers == ["4159"]


def test_models_are_pushed_and_errors_pass_unchanged(proxy):
    url, headers = f"{proxy.url}/admin/models/through-nginx", {"Authorization": f"Bearer {ADMIN_TOKEN}"}
    pushed = httpx.put(url, content=shipped_bundles()["en"].read_bytes(), headers=headers, timeout=60)
    assert pushed.json()["id"] == "through-nginx"
    assert httpx.delete(url).json()["error"]["code"] == "unauthorized"
    assert httpx.delete(url, headers=headers).status_code == 200
    assert httpx.post(f"{proxy.url}/v1/recognize", content=b"not audio at all").json()["error"]["code"] == "bad_audio"
    assert httpx.get(f"{proxy.url}/metrics").status_code == 404


def test_a_full_draining_or_stopped_replica_loses_no_call_and_the_logs_stay_private(tmp_path):
    with ExitStack() as stack:
        first, second = (stack.enter_context(running_server(tmp_path / name, max_streams=2)) for name in "ab")
        proxy = stack.enter_context(running_nginx(tmp_path, first.port, second.port))
        private = "&choices=4159,86753091234&key=hush-hush"

        # Both fill, whichever is asked first. Then a caller is refused, and a place that comes free is used.
        calls = [stack.enter_context(open_stream(second.url)) for _ in range(2)]
        held = [stack.enter_context(open_stream(proxy.url, private)) for _ in range(2)]
        with pytest.raises(InvalidStatus) as refused:
            open_stream(proxy.url, private)
        assert (refused.value.response.status_code, refused.value.response.headers["Retry-After"]) == (503, "1")
        assert json.loads(refused.value.response.body)["error"]["code"] == "busy"
        for call in calls:
            call.close()

        def all_is_served():
            for content in (SMALL, LARGE, NEARLY_LARGE, SMALL):
                assert heard(proxy.url, content) == "4159"
                eventually(lambda: second.metric("sayso_streams") == 0)
                with open_stream(proxy.url, private) as call:
                    assert answer(call) == "4159"

        first.process.terminate()
        eventually(lambda: first.events("draining"))
        all_is_served()
        for call in held:
            assert answer(call) == "4159"
            call.close()
        assert first.process.wait(30) == 0
        all_is_served()

        httpx.get(f"{proxy.url}/v1/stream{private}", headers={"Authorization": "Bearer hush-hush"})
        second.process.kill()
        second.process.wait()
        for content in (SMALL, LARGE):
            response = httpx.post(f"{proxy.url}/v1/recognize?{private}", content=content)
            assert (response.status_code, response.json()["error"]["code"]) == (503, "busy")

    log = (tmp_path / "nginx.log").read_text()
    records = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    assert {record["route"] for record in records} == {"/v1/stream", "/v1/recognize", "other"}
    assert any(record["upstream_status"].startswith("503, ") for record in records)
    assert not any(secret in log for secret in ("hush", "86753091234", "choices", "?"))
