import asyncio
import itertools
import random
import socket
import time
from unittest.mock import Mock

from sayso.server.paced_reading import PacedReading
from sayso.sessions.pacer import Pacer
from sayso.sessions.read_batches import ReadBatches


class SlowParser(asyncio.Protocol):
    """Takes a millisecond of CPU time for every 8 kB, and now and then stops reading for a moment."""

    def __init__(self):
        self.received, self.chance = bytearray(), random.Random(0)

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        self.received += data
        until = time.thread_time() + len(data) / 8e6
        while time.thread_time() < until:
            pass
        if self.chance.random() < 0.2:
            self.transport.pause_reading()
            asyncio.get_running_loop().call_later(0.002, self.transport.resume_reading)


def test_a_flood_arrives_whole_and_in_order_and_the_loop_turns_meanwhile():
    sent = random.Random(0).randbytes(1_000_000)

    async def run():
        loop, parser, sizes = asyncio.get_running_loop(), SlowParser(), [0]
        ours, theirs = socket.socketpair()
        theirs.setblocking(False)
        transport, _ = await loop.connect_accepted_socket(
            lambda: PacedReading(parser, Pacer(lambda: True), ReadBatches(lambda: 1)), ours
        )
        sending = asyncio.create_task(loop.sock_sendall(theirs, sent))
        async with asyncio.timeout(60):
            while sizes[-1] < len(sent):
                await asyncio.sleep(0)
                sizes.append(len(parser.received))
        await sending
        transport.close()
        theirs.close()
        assert parser.received == sent
        assert max(after - before for before, after in itertools.pairwise(sizes)) < 70_000  # one read can hold 200 kB

    asyncio.run(run())


def test_a_socket_is_read_at_intervals_among_many_calls_and_freely_among_few():
    async def run():
        calls = 1000
        parser, batches, (ours, theirs) = Mock(), ReadBatches(lambda: calls), socket.socketpair()
        reading = PacedReading(parser, Pacer(lambda: True), batches)
        transport, _ = await asyncio.get_running_loop().connect_accepted_socket(lambda: reading, ours)

        async def send(data):
            for byte in data:
                theirs.send(bytes([byte]))
                for _ in range(3):
                    await asyncio.sleep(0)
            return [call.args[0] for call in parser.data_received.call_args_list]

        [seen_by_parser] = parser.connection_made.call_args.args
        parser.data_received.side_effect = lambda data: seen_by_parser.defer_reading()
        assert await send(b"abc") == [b"a"]
        seen_by_parser.resume_reading()  # as a protocol does after each message
        assert await send(b"d") == [b"a"]
        calls = 10
        await asyncio.sleep(0.2)
        assert await send(b"ef") == [b"a", b"bcd", b"e", b"f"]
        transport.close()
        theirs.close()

    asyncio.run(run())


def test_an_http_body_goes_in_long_slices_unless_it_has_many_lines():
    def sizes(data):
        parser = Mock()
        reading = PacedReading(parser, Pacer(lambda: True), ReadBatches(lambda: 1), is_http=True)
        reading.connection_made(Mock(is_closing=lambda: False))
        reading._credit = float("inf")
        reading._held += data
        reading._hand_over()
        return {len(call.args[0]) for call in parser.data_received.call_args_list}

    assert sizes(random.Random(0).randbytes(2**17)) == {2**16}
    assert max(sizes(b"1\r\na\r\n" * 2**14)) == 4096
