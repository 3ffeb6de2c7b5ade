from select import select
from socket import create_connection

import httpx
import pytest

from tests.bundles import variant
from tests.servers import ADMIN_TOKEN
from tests.sockets import dial, failure, say, until
from tests.speech import mulaw, speech


@pytest.fixture(scope="module")
def admin(server):
    with httpx.Client(base_url=server.url, headers={"authorization": f"Bearer {ADMIN_TOKEN}"}, timeout=60) as client:
        yield client


def hear(socket, digits):
    socket.send(mulaw(speech(digits, pad=0.3)))
    say(socket, "finish")
    final = until(socket, "final")
    return final["text"], final["model_version"]


def test_an_utterance_keeps_its_model_and_the_next_takes_the_newest(server, admin):
    (first, first_version), (second, second_version) = variant(1), variant(2)
    entry = admin.put("/admin/models/swapped", content=first).json()
    assert (entry["id"], entry["version"], entry["language"]) == ("swapped", first_version, "en")
    assert entry in admin.get("/v1/models").json()["data"]
    assert entry == admin.get("/v1/models/swapped").json()
    with dial(server, "model=swapped&encoding=mulaw&endpointing=false") as socket:
        socket.send(mulaw(speech("41", pad=0.3)))
        until(socket, "speech_start")
        assert admin.put("/admin/models/swapped", content=second).json()["version"] == second_version
        assert hear(socket, "59") == ("4159", first_version)
        assert hear(socket, "26") == ("26", second_version)

        refused = admin.put("/admin/models/swapped", content=first[:-50])
        assert (refused.status_code, refused.json()["error"]["code"]) == (400, "bad_bundle")
        assert admin.post("/admin/models/swapped/rollback").json()["version"] == first_version
        assert hear(socket, "38") == ("38", first_version)

        socket.send(mulaw(speech("7", pad=0.3)))
        until(socket, "speech_start")
        assert admin.delete("/admin/models/swapped").json()["deleted"]
        assert hear(socket, "0") == ("70", first_version)
        assert failure(socket) == ("model_not_found", 1008)


def test_a_push_that_arrives_slowly_holds_up_no_other_change(server, admin):
    head = f"PUT /admin/models/slow HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_TOKEN}\r\n"
    with create_connection(("127.0.0.1", server.port), timeout=30) as slow:
        slow.sendall(f"{head}Content-Length: {2**28}\r\nExpect: 100-continue\r\n\r\n".encode())
        assert slow.recv(1000).startswith(b"HTTP/1.1 100")
        assert admin.put("/admin/models/quick", content=variant(1)[0]).status_code == 200
        assert admin.delete("/admin/models/quick").status_code == 200
        assert not select([slow], [], [], 0)[0]  # it has not timed out


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("PUT", "/admin/models/%2e%2e", 400),
        ("PUT", "/admin/models/..%2Fescaped", 404),
        ("PUT", "/admin/models/a%00b", 400),
        ("DELETE", "/admin/models/none", 404),
        ("POST", "/admin/models/none/rollback", 404),
        ("DELETE", "/admin/models/en", 409),
        ("POST", "/admin/models/en/rollback", 409),
    ],
)
def test_what_cannot_be_done_is_refused(admin, method, path, status):
    response = admin.request(method, path)
    assert (response.status_code, list(response.json())) == (status, ["error"])


@pytest.mark.parametrize("authorization", [None, "Bearer wrong", f"Basic {ADMIN_TOKEN}", b"Bearer \xff"])
def test_every_admin_route_needs_the_token(server, authorization):
    with httpx.Client(base_url=server.url, headers={"authorization": authorization} if authorization else {}) as client:
        for method, path in (("PUT", "en"), ("DELETE", "en"), ("POST", "en/rollback")):
            assert client.request(method, "/admin/models/" + path).status_code == 401
