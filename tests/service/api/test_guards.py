"""One server with keys, small limits and no admin token."""

import json
import socket as sockets
from contextlib import contextmanager
from select import select

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.servers import eventually, running_server
from tests.sockets import dial, failure, refusal, say, until
from tests.speech import mulaw, silence, speech, wav

KEY = "first-secret"
HEADERS = {"authorization": f"Bearer {KEY}"}
QUERY = f"encoding=mulaw&key={KEY}"
ORIGIN = "https://ivr.example.org"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with running_server(
        tmp_path_factory.mktemp("guarded"),
        admin_token="",
        api_keys=f"{KEY},second-secret",
        cors_origins=ORIGIN,
        max_streams=2,
        max_uploads=2,
        max_upload_bytes=200_000,
        upload_memory_bytes=250_000,
        max_upload_seconds=10,
        idle_seconds=2,
        request_timeout_seconds=2,
        log_level="debug",
    ) as server:
        yield server


@pytest.fixture
def client(guarded):
    eventually(lambda: guarded.metric("sayso_streams") + guarded.metric("sayso_uploads") == 0)
    with httpx.Client(base_url=guarded.url, headers=HEADERS, timeout=60) as client:
        yield client


@contextmanager
def connection(server, sent):
    with sockets.create_connection(("127.0.0.1", server.port), timeout=30) as plain:
        plain.sendall(sent.encode())
        yield plain


@contextmanager
def stalled_upload(server, size):
    head = f"POST /v1/recognize HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {KEY}\r\nContent-Length: {size}\r\n"
    with connection(server, head + "Expect: 100-continue\r\n\r\n") as plain:
        assert plain.recv(1000).startswith(b"HTTP/1.1 100")
        yield plain


def test_keys_guard_recognition_and_not_the_probes(guarded, client):
    for headers in ({"authorization": ""}, {"authorization": "Bearer first"}):
        for response in (
            client.post(f"/v1/recognize?key={KEY}", headers=headers),
            client.get("/v1/models", headers=headers),
        ):
            assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
        assert client.get("/readyz", headers=headers).status_code == 200
    assert refusal(guarded)[:2] == refusal(guarded, "key=wrong")[:2] == (401, "unauthorized")
    with dial(guarded, "key=second-secret") as by_url, dial(guarded, additional_headers=HEADERS) as by_header:
        assert until(by_url, "ready") == until(by_header, "ready")


def test_a_browser_gives_its_key_as_a_subprotocol(guarded):
    url = f"{guarded.ws_url}/v1/stream?encoding=mulaw"
    with connect(url, proxy=None, subprotocols=["sayso", f"key.{KEY.encode().hex()}"]) as socket:
        assert (socket.subprotocol, until(socket, "ready")["model"]) == ("sayso", "en")
    for wrong in ("key.00", "key.", f"key.{KEY}"):
        with pytest.raises(InvalidStatus, match="401"), connect(url, proxy=None, subprotocols=["sayso", wrong]):
            pass


def test_admin_routes_say_how_to_turn_them_on(client):
    response = client.delete("/admin/models/en")
    assert response.status_code == 403
    assert "SAYSO_ADMIN_TOKEN" in response.json()["error"]["message"]


def test_only_listed_origins_are_allowed(client):
    asking = {"access-control-request-method": "POST", "access-control-request-headers": "authorization"}
    for origin, expected in ((ORIGIN, ORIGIN), ("https://other.example.org", None)):
        for method, headers in (("OPTIONS", asking), ("POST", {})):
            response = client.request(method, "/v1/recognize", headers={"origin": origin, **headers})
            assert response.headers.get("access-control-allow-origin") == expected


def test_a_call_too_many_is_refused_before_the_upgrade(guarded, client):
    with dial(guarded, QUERY), dial(guarded, QUERY):
        status, code, headers = refusal(guarded, QUERY)
        assert (status, code, headers["Retry-After"]) == (503, "busy", "1")
        assert client.get("/readyz").status_code == 200
    assert guarded.metric("sayso_refusals_total", reason="busy") >= 1
    eventually(lambda: guarded.metric("sayso_streams") == 0)
    with dial(guarded, QUERY) as socket:
        until(socket, "ready")


def test_uploads_are_limited_in_number(guarded, client):
    with stalled_upload(guarded, 10), stalled_upload(guarded, 10):
        response = client.post("/v1/recognize", content=wav(silence(5)))
        assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    eventually(lambda: client.post("/v1/recognize", content=wav(silence(5))).status_code == 200)


def test_uploads_hold_the_memory_that_they_have_filled_and_not_what_they_declare(guarded, client):
    audio = wav(silence(5))
    with stalled_upload(guarded, 200_000) as slow:
        assert client.post("/v1/recognize", content=audio).status_code == 200
    eventually(lambda: guarded.metric("sayso_uploads") == 0)
    with stalled_upload(guarded, 200_000) as slow, stalled_upload(guarded, 200_000) as other:
        for upload in (slow, other):
            upload.sendall(bytes(130_000))
        refused = select([slow, other], [], [], 30)[0][0]
        assert refused.recv(1000).startswith(b"HTTP/1.1 503")


@pytest.mark.parametrize(
    ("request_", "unit"),
    [
        ({"content": [bytes(50_000)] * 5}, "bytes"),
        ({"files": {"file": bytes(200_001)}}, "bytes"),
        ({"content": wav(silence(11))}, "seconds"),
    ],
)
def test_uploads_are_limited_in_size_and_duration(client, request_, unit):
    response = client.post("/v1/recognize", **request_)
    assert response.status_code == 413
    assert unit in response.json()["error"]["message"]


def test_whatever_goes_quiet_is_closed_and_a_busy_call_is_not(guarded, client):
    with (
        dial(guarded, QUERY) as idle,
        dial(guarded, QUERY) as busy,
        stalled_upload(guarded, 1000) as upload,
        connection(guarded, "GET /healthz HT") as unfinished,
    ):

        def only_the_busy_one_is_left():
            busy.send(mulaw(silence(0.2)))
            return guarded.metric("sayso_streams") == 1 and select([unfinished], [], [], 0)[0]

        eventually(only_the_busy_one_is_left)
        say(busy, "finish")
        until(busy, "final")
        assert failure(idle) == ("timeout", 1008)
        assert upload.recv(1000).startswith(b"HTTP/1.1 408")
        assert unfinished.recv(1000) == b""


def test_an_endless_head_is_cut_off(guarded):
    with connection(guarded, "GET / HTTP/1.1\r\nX: ") as plain, pytest.raises(ConnectionError):
        for _ in range(1000):
            plain.sendall(b"x" * 2**16)


def test_nothing_of_a_callers_reaches_the_log_or_the_metrics(guarded, client):
    audio = speech("90417", pad=0.3)
    response = client.post("/v1/recognize?choices=90417,86253", content=wav(audio), headers={"x-request-id": "abc-1"})
    assert (response.json()["text"], response.headers["x-request-id"]) == ("90417", "abc-1")
    client.post("/v1/recognize?model=x86253x", content=wav(audio))
    client.post("/v1/recognize", content=b"x86253x", headers={"content-type": "multipart/form-data; boundary=b"})
    for method, path in (("GET", "/x86253x"), ("GET", "/v1/models/x86253x"), ("x86253x", "/healthz")):
        client.request(method, path, headers={"x-request-id": 'x86253x "quoted"'})
    with dial(guarded, QUERY + "&choices=90417,86253") as socket:
        socket.send(mulaw(audio))
        say(socket, "finish")
        assert until(socket, "final")["text"] == "90417"
        say(socket, "x86253x")
        failure(socket)
    identity = socket.response.headers["x-request-id"]
    eventually(lambda: identity in [record["request_id"] for record in guarded.events("stream")])

    records = [json.loads(line) for line in guarded.log().splitlines()]
    entry, record = [record for record in records if record.get("request_id") == "abc-1"]
    assert (entry["event"], entry["status"]) == ("entry", "match")
    assert (record["route"], record["status"]) == ("/v1/recognize", 200)
    texts = [value for record in records for name, value in record.items() if name not in ("request_id", "pid")]
    labels = [line.rpartition(" ")[0] for line in client.get("/metrics").text.splitlines()]
    assert not [text for text in map(str, texts + labels) if "90417" in text or "86253" in text or "secret" in text]
