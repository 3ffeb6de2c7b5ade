"""Memory over an hour of audio on one socket, and over thousands of short calls. Both go faster than real time."""

import json
import socket
import struct
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from websockets.sync.client import connect

from benchmarks import serving
from benchmarks.servers import eventually

_STAGES = 6
_MESSAGE_BYTES = 160
_CALLERS = 16
_FLAT = 1.05  # from the end of the first stage, by which the allocator has warmed up
_PATIENCE = 120


def open_stream(server):
    return connect(f"{server.ws_url}/v1/stream?encoding=mulaw", max_queue=None, ping_interval=None, proxy=None)


def send(call, audio):
    for at in range(0, len(audio), _MESSAGE_BYTES):
        call.send(audio[at : at + _MESSAGE_BYTES])


def finish(call):
    """Returns how many finals came."""
    call.send('{"type": "finish"}')
    finals, message = 0, {}
    while message.get("reason") != "finish":
        message = json.loads(call.recv(_PATIENCE))
        finals += message["type"] == "final"
    return finals


def one_socket(server, said, minutes):
    """No `finish` until the end: only the server's endpointing keeps utterances short."""
    pause = np.zeros(2 * 8000, np.float32)  # long enough to end an utterance
    audio = np.concatenate([piece for at in range(0, len(said), 6) for piece in (*said[at : at + 6], pause)])
    stage = serving.WIRE.encode(np.resize(audio, round(minutes * 60 * 8000 / _STAGES)))
    readings = []
    with open_stream(server) as call:
        for _ in range(_STAGES):
            send(call, stage)
            call.ping().wait(_PATIENCE)  # answered once the server has read all before it
            readings.append(serving.memory_mb(server))
        print(f"{minutes:g} minutes on one socket gave {finish(call)} finals")
    return readings


def short_calls(server, said, count):
    clips = [serving.WIRE.encode(samples) for samples in said]

    def make_call(number):
        with open_stream(server) as call:
            call.recv(_PATIENCE)
            send(call, clips[number % len(clips)])
            if number % 4:
                finish(call)
                return "answered"
            call.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # a reset
            call.socket.shutdown(socket.SHUT_RD)  # ends the client's reader, which closes the socket with no goodbye
            call.recv_events_thread.join(_PATIENCE)
            return "dropped"

    outcomes, readings = Counter(), []
    with ThreadPoolExecutor(_CALLERS) as pool:
        for _ in range(_STAGES):
            outcomes.update(pool.map(make_call, range(count // _STAGES)))
            readings.append(serving.memory_mb(server))
    eventually(lambda: server.metric("sayso_streams") == 0)
    print(f"{outcomes.total()} short calls: {dict(outcomes)}; the server counts no stream as open")
    return readings


def verdict(name, readings):
    shown = f"{' '.join(f'{reading:.0f}' for reading in readings)} MB, {max(readings) / readings[0] - 1:+.1%}"
    serving.verdict(
        f"memory after each sixth of {name}", shown, "flat, within 5%", max(readings) <= _FLAT * readings[0]
    )


def main():
    args = serving.arguments(__doc__, minutes=(60.0, 1.0), calls=(3000, 24))
    said = serving.utterances(args, speech_seconds=0.3)
    with serving.pinned_server() as server:
        verdict("the long call", one_socket(server, said, args.minutes))
        verdict("the short calls", short_calls(server, said, args.calls))


if __name__ == "__main__":
    main()
