import asyncio
from unittest.mock import Mock

import uvicorn
from hypothesis import given, settings
from hypothesis import strategies as st
from uvicorn.server import ServerState
from websockets.frames import Frame, Opcode

from sayso.server.fast_websocket import FAST_PATH, FastWebSocketProtocol

HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def wire(opcode, data, fin=True, mask=True):
    return Frame(opcode, data, fin).serialize(mask=mask)


def new_transport():
    return Mock(**{"is_closing.return_value": False, "get_extra_info.return_value": None})


async def deliver(reads, transport=None):
    """The messages that an app gets, and those of them that took the fast path."""
    messages, taken = [], []

    def take(offered):
        if sum(map(len, offered)) % 7 == 3:  # an app declines some
            return False
        messages.extend(offered)
        taken.extend(offered)
        return True

    async def app(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        scope["extensions"][FAST_PATH]["take"] = take
        while (message := await receive())["type"] == "websocket.receive":
            messages.append(message.get("bytes", message.get("text")))

    config = uvicorn.Config(app, log_config=None, ws_ping_interval=None, proxy_headers=False)
    protocol = FastWebSocketProtocol(config=config, server_state=ServerState(), app_state={})
    protocol.connection_made(transport or new_transport())
    for index, data in enumerate([HANDSHAKE, *reads]):
        protocol.data_received(data)
        if index % 3 == 0:  # the app does not always run between reads
            await asyncio.sleep(0)
    protocol.connection_lost(None)
    await asyncio.gather(*protocol.tasks)
    return messages, taken


# Each payload is itself a run of frames, so that losing the place would show.
payloads = st.sampled_from([0, 1, 2, 3, 125, 126, 160, 320, 65535, 65536]).map(
    lambda size: (b"\x82\x81\0\0\0\0x" * 10_000)[:size]
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("bbbbtfp"), payloads), max_size=12), st.randoms())
def test_the_app_gets_the_same_messages_in_order_however_they_are_cut(sent, chance):
    frames, expected = [], []
    for kind, data in sent:
        if kind == "p":
            frames.append(wire(Opcode.PING, data[:9]))
        elif kind == "t":
            frames.append(wire(Opcode.TEXT, b"t" * len(data)))
        elif kind == "f":
            frames += [wire(Opcode.BINARY, data[:2], fin=False), wire(Opcode.CONT, data[2:])]
        else:
            size = wire(Opcode.BINARY, data)[: -len(data) - 4]
            frames.append(size + bytes(4) + data if chance.random() < 0.5 else wire(Opcode.BINARY, data))
        expected += {"p": [], "t": ["t" * len(data)]}.get(kind, [data])
    reads = [b""]
    for frame in frames:
        cut = chance.choice([0, 0, 1, 2, 6, 8, 15, len(frame) - 1, len(frame), len(frame)])
        reads[-1:] = [reads[-1] + frame[:cut], frame[cut:]]
    assert asyncio.run(deliver([data for data in reads if data]))[0] == expected


def test_the_fast_path_is_taken_and_opens_again_after_a_cut_message():
    first, second, third = (wire(Opcode.BINARY, letter * 160) for letter in (b"a", b"b", b"c"))
    assert asyncio.run(deliver([first, second[:50], second[50:], third * 2]))[1] == [b"a" * 160, *[b"c" * 160] * 2]


def test_a_frame_with_no_mask_still_ends_the_socket():
    reads = [wire(Opcode.BINARY, b"a" * 20, mask=False) + bytes(8), wire(Opcode.BINARY, b"b")]
    assert asyncio.run(deliver(reads)) == ([], [])


def test_endless_empty_fragments_end_the_socket(monkeypatch):
    monkeypatch.setattr("sayso.server.fast_websocket._MAX_FRAGMENTS", 50)
    transport = new_transport()
    asyncio.run(deliver([wire(Opcode.BINARY, b"", fin=False), wire(Opcode.CONT, b"", fin=False) * 49], transport))
    assert not transport.abort.called
    asyncio.run(deliver([wire(Opcode.BINARY, b"", fin=False), wire(Opcode.CONT, b"", fin=False) * 50], transport))
    assert transport.abort.called
