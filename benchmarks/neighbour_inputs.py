"""Costly things that one client can ask of a server. Each is done once, and returns what came of it.

Each takes the server's URL and the number of the repeat, from which it makes lists that no cache has seen.
"""

import json
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from random import Random
from select import select
from urllib.parse import urlsplit

import httpx
import numpy as np
import soundfile
from websockets.frames import Frame, Opcode
from websockets.sync.client import connect

from benchmarks.audio import RATE, mulaw, wav
from benchmarks.audio_formats import encode
from benchmarks.servers import ADMIN_TOKEN
from benchmarks.swaps import shipped_version
from sayso.audio.files import open_audio
from sayso.bundles.shipped import shipped_bundles
from sayso.loadtest.script import Wire

_ADMIN = {"authorization": f"Bearer {ADMIN_TOKEN}"}
_PATIENCE = 240
_UPGRADE = (
    b"GET /v1/stream?encoding=mulaw HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


@cache
def speech(seconds):
    """A telephone number, cut or repeated to this length."""
    samples = Wire().samples_of(open_audio(Path(__file__).parents[1] / "examples/number.wav"))
    return np.resize(samples, round(seconds * RATE))


def _request(url, method="POST", path="/v1/recognize", **arguments):
    response = httpx.request(method, url + path, timeout=_PATIENCE, trust_env=False, **arguments)
    return str(response.status_code)


def _six_at_once(url, **arguments):
    with ThreadPoolExecutor(6) as pool:
        return list(pool.map(lambda _: _request(url, **arguments), range(6)))


def _answer(call):
    return json.loads(call.recv(_PATIENCE))["type"]


@contextmanager
def _call(url):
    with connect(url.replace("http", "ws") + "/v1/stream?encoding=mulaw", proxy=None, ping_interval=None) as call:
        _answer(call)
        yield call


@contextmanager
def _raw(url, head):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), _PATIENCE) as connection:
        connection.sendall(head)
        yield connection


def _head(line, size):
    return f"{line} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_TOKEN}\r\n{size}\r\n\r\n".encode()


def _start(numbers):
    return json.dumps({"type": "start", "choices": [f"{number:010}" for number in numbers]})


def _random_list(seed):
    return _start(Random(seed).sample(range(10**10), 10_000))


def _timed(work, most_seconds):
    began = time.monotonic()
    outcome = work()
    return f"{outcome} {'within' if time.monotonic() - began <= most_seconds else 'LATE, not within'} {most_seconds} s"


def swap_under_large_lists(url, repeat):
    """30 sockets, each with its own 10,000 choices; then the model is pushed"""
    with ExitStack() as stack:
        calls = [stack.enter_context(_call(url)) for _ in range(30)]
        for number, call in enumerate(calls):
            call.send(_random_list(f"swap {repeat} {number}"))
        outcomes = [_answer(call) for call in calls]
        outcomes.append(_request(url, "PUT", "/admin/models/en", content=shipped_version(repeat), headers=_ADMIN))
        for call in calls:
            call.send(mulaw(speech(0.5)))
            call.send('{"type":"finish"}')
        for call in calls:
            while (kind := _answer(call)) not in ("final", "error"):
                pass
            outcomes.append(kind)
    return outcomes


def push_large_model(url, repeat):
    """the Mandarin model is pushed and removed"""
    bundle, path = shipped_bundles()["zh"].read_bytes(), "/admin/models/other"
    return [_request(url, "PUT", path, content=bundle, headers=_ADMIN), _request(url, "DELETE", path, headers=_ADMIN)]


def blank_lines(url, repeat):
    """a form whose choices is one entry and 7.8 MB of blank lines"""
    blank = (" \n", "\r\n", "\n")[repeat % 3]
    return [_request(url, files={"file": wav(speech(0.5))}, data={"choices": "4" + blank * (7_800_000 // len(blank))})]


def repeated_length(url, repeat):
    """a form with a long length, 2,000 times"""
    return [_request(url, files={"file": wav(speech(0.5))}, data={"length": ["1-64," * 100 + "1"] * 2000})]


def padded_mp3(url, repeat):
    """a 3 s MP3 followed by 150 MB of zeros"""
    sound = encode(speech(3), RATE, "mp3")
    size = {"content-length": str(len(sound) + 150_000_000)}
    return [_request(url, content=iter([sound, *[bytes(10**6)] * 150]), headers=size)]


def wide_searches(url, repeat):
    """six 10 s uploads with nbest=10, length=1-64 and checksum=luhn"""
    options = {"nbest": 10, "min_confidence": 0, "length": "1-64", "checksum": "luhn"}
    return _six_at_once(url, content=wav(speech(10)), params=options)


@cache
def _silent_flac():
    with soundfile.SoundFile(file := BytesIO(), "w", 384_000, 8, "PCM_16", format="FLAC") as flac:
        while file.tell() < 16_000:
            flac.write(np.zeros((38_400, 8), np.int16))
    return file.getvalue()


def silent_flacs(url, repeat):
    """six 16 kB FLACs of silence, 8 channels at 384 kHz"""
    return _six_at_once(url, content=_silent_flac())


def small_beside_large_lists(url, repeat):
    """three choices, cached and then new, while 16 large lists compile"""
    with ExitStack() as stack:
        small, *large = [stack.enter_context(_call(url)) for _ in range(17)]

        def ask(numbers):
            small.send(_start(numbers))
            return _answer(small)

        ask([1, 2, 3])
        for number, call in enumerate(large):
            call.send(_random_list(f"queue {repeat} {number}"))
        outcomes = [_timed(lambda: ask([1, 2, 3]), 0.25), _timed(lambda: ask([4, 5, 6 + repeat]), 0.25)]
        return outcomes + [_answer(call) for call in large]


def menu_beside_refused_grammars(url, repeat):
    """a new menu, while 25 grammars that are far too large are refused"""

    def refuse(number):
        grammar = f"#ABNF 1.0; root $r; $r = (balance<1-{1000 - number}>)<1-{1000 - repeat % 100}>;"
        return _request(url, content=wav(speech(0.5)), params={"srgs": grammar})

    with _call(url) as call, ThreadPoolExecutor(25) as pool:

        def ask(*phrases):
            call.send(json.dumps({"type": "start", "phrases": phrases}))
            return _answer(call)

        ask("yes", "no")  # so that the helper process has started
        refusals = pool.map(refuse, range(25))
        time.sleep(0.1)
        return [_timed(lambda: ask("sales", f"extension {repeat}"), 1), *refusals]


def many_lists(url, repeat, count=520):
    """520 start messages, each with another 10,000 consecutive numbers"""
    with _call(url) as call:
        outcomes = []
        for first in range(repeat * count, (repeat + 1) * count):
            call.send(_start(range(first * 10_007, first * 10_007 + 10_000)))
            outcomes.append(_answer(call))
        return outcomes


def slow_uploads(url, repeat):
    """two uploads that declare 128 MiB and send 2 kB a second; then an ordinary one"""
    head = _head("POST /v1/recognize", f"Content-Length: {128 * 2**20}")
    with _raw(url, head) as first, _raw(url, head) as second:
        for _ in range(2):
            first.sendall(bytes(2000))
            second.sendall(bytes(2000))
            time.sleep(1)
        status = _request(url, content=wav(speech(0.5)))
        return [status if status == "200" else f"REFUSED with {status}"]


def slow_push(url, repeat):
    """a slow push of one model; then a rollback of another"""
    for label in (1, 2):
        _request(url, "PUT", "/admin/models/quick", content=shipped_version(label), headers=_ADMIN)
    with _raw(url, _head("PUT /admin/models/slow", "Content-Length: 3000000") + bytes(2000)):
        time.sleep(0.5)
        return [_timed(lambda: _request(url, "POST", "/admin/models/quick/rollback", headers=_ADMIN), 5)]


def tiny_pieces(url, repeat):
    """floods of one-byte WebSocket messages and of one-byte HTTP chunks"""
    frames, chunks = Frame(Opcode.BINARY, b"\xff").serialize(mask=True) * 10_000, b"1\r\n\xff\r\n" * 10_000
    with _raw(url, _UPGRADE) as call, _raw(url, _head("POST /v1/recognize", "Transfer-Encoding: chunked")) as upload:
        call.recv(1000)
        until = time.monotonic() + 3
        while time.monotonic() < until:
            for connection in select([], [call, upload], [], 0.1)[1]:
                with suppress(ConnectionError):
                    connection.sendall(frames if connection is call else chunks)
        for connection in (call, upload):  # a reset, so that the server need not read what is still on its way
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
    return ["sent"]


def repeat_for(neighbour, url, seconds):
    """At least once. Returns a count of the outcomes."""
    outcomes, until, repeat = Counter(), time.monotonic() + seconds, 0
    while not outcomes or time.monotonic() < until:
        outcomes.update(neighbour(url, repeat))
        repeat += 1
    return outcomes


def nothing(url, repeat):
    """no neighbour"""
    time.sleep(1)
    return ["idle"]


NEIGHBOURS = [
    nothing,
    swap_under_large_lists,
    push_large_model,
    blank_lines,
    repeated_length,
    padded_mp3,
    wide_searches,
    silent_flacs,
    small_beside_large_lists,
    menu_beside_refused_grammars,
    many_lists,
    slow_uploads,
    slow_push,
    tiny_pieces,
]
