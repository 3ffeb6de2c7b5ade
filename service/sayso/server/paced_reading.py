"""A layer between a socket and the protocol that parses it, so that no connection's parsing holds up the others.

One read can hold forty thousand tiny WebSocket frames or HTTP chunks. Here it is handed over a slice at a time, and a
connection that has used up its allowance of CPU time waits for the pacer. Only asyncio's public interfaces are used.
"""

import asyncio
import time
from typing import Any

from sayso.sessions.pacer import STEP_SECONDS, Pacer
from sayso.sessions.read_batches import ReadBatches

_SMALL_BYTES = 1024  # a read of at most this size is handed over untimed
_SLICE_BYTES = 4096
# The cost of parsing HTTP goes by its lines. A longer slice with no more of them than a short one can have is as cheap.
_LONG_SLICE_BYTES, _MOST_LINES = 2**16, 1024
_FREE_SHARE = 0.02  # of the time, which a connection may spend on parsing without a turn; a live call needs far less
_MOST_CREDIT_SECONDS = 0.005


class PacedReading(asyncio.Protocol):
    def __init__(self, protocol: asyncio.Protocol, pacer: Pacer, batches: ReadBatches, is_http: bool = False) -> None:
        self.protocol = protocol  # replaced when HTTP is upgraded to a WebSocket
        self.transport: asyncio.Transport  # once the connection is made
        self.is_http = is_http
        self._pacer, self._batches = pacer, batches
        self._held = bytearray()  # read, and not yet handed over
        self._waiting: asyncio.Task[None] | None = None  # for a turn
        self._protocol_paused = self._is_deferred = False
        self._credit, self._credited_at = _MOST_CREDIT_SECONDS, time.monotonic()

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        self.protocol.connection_made(_Transport(self))  # type: ignore[arg-type]

    def connection_lost(self, error: Exception | None) -> None:
        if self._waiting:
            self._waiting.cancel()
        self.protocol.connection_lost(error)
        self.protocol = asyncio.Protocol()  # the two refer to each other

    def eof_received(self) -> bool | None:
        return self.protocol.eof_received()

    def pause_writing(self) -> None:
        self.protocol.pause_writing()

    def resume_writing(self) -> None:
        self.protocol.resume_writing()

    def data_received(self, data: bytes) -> None:
        if len(data) <= _SMALL_BYTES and not self._waiting:
            return self.protocol.data_received(data)
        self._held += data
        if not self._waiting:
            now = time.monotonic()
            self._credit = min(self._credit + (now - self._credited_at) * _FREE_SHARE, _MOST_CREDIT_SECONDS)
            self._credited_at = now
            self._hand_over()

    @property
    def is_held_back(self) -> bool:
        """Whether the connection waits for a turn. Any thread may ask."""
        return self._waiting is not None

    def set_paused(self, paused: bool) -> None:
        """The protocol's own wish. The socket is read only when neither it nor this layer is behind."""
        self._protocol_paused = paused
        self._update_reading()

    def defer_reading(self) -> None:
        """For a client that sends without waiting for replies: among many calls, its next read waits for theirs."""
        if not self._is_deferred and self._batches.defer(self._read_again):
            self._is_deferred = True
            self._update_reading()

    def _read_again(self) -> None:
        self._is_deferred = False
        self._update_reading()

    def _hand_over(self) -> None:
        while self._held and self._credit > 0 and not self.transport.is_closing():
            began = time.thread_time()
            is_plain = self.is_http and self._held.count(b"\n", 0, _LONG_SLICE_BYTES) <= _MOST_LINES
            piece = bytes(self._held[: _LONG_SLICE_BYTES if is_plain else _SLICE_BYTES])
            del self._held[: len(piece)]
            self.protocol.data_received(piece)
            self._credit -= time.thread_time() - began
        if self._credit <= 0 and not self.transport.is_closing():
            self._waiting = asyncio.create_task(self._go_on_in_turn())
            self._update_reading()

    async def _go_on_in_turn(self) -> None:
        await self._pacer.turn()
        self._waiting, self._credit = None, STEP_SECONDS
        try:
            self._hand_over()
        except Exception:  # as the event loop does when a protocol fails
            self.transport.abort()
            raise
        self._update_reading()

    def _update_reading(self) -> None:
        if self.transport.is_closing():
            return
        if self._protocol_paused or self._waiting or self._is_deferred:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()


class _Transport:
    """The real transport as the protocol sees it: all is passed on, but for the control of reading."""

    def __init__(self, reading: PacedReading) -> None:
        self._reading = reading

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reading.transport, name)

    def is_held_back(self) -> bool:
        return self._reading.is_held_back

    def defer_reading(self) -> None:
        self._reading.defer_reading()

    def pause_reading(self) -> None:
        self._reading.set_paused(True)

    def resume_reading(self) -> None:
        self._reading.set_paused(False)

    def set_protocol(self, protocol: asyncio.Protocol) -> None:
        self._reading.protocol, self._reading.is_http = protocol, False
