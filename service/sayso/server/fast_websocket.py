"""uvicorn's WebSocket, with a short cut for audio and a brake on floods of tiny messages.

On the usual path each message goes through a general parser and a queue, pauses and resumes the socket, and wakes a
task through every layer of middleware. That costs as much as recognising it. Here a small binary message that came
whole is handed straight to the app; all else, and every fault, takes the usual path.
"""

from collections.abc import Callable
from typing import Any

from uvicorn._types import ASGIReceiveEvent
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask

from sayso.api.call import FAST_PATH

# A frame (RFC 6455, 5.2) is a byte of flags, a byte of length, perhaps two more of length, a mask and the payload.
_WHOLE_BINARY = 0x82
_MASKED = 0x80
_TWO_BYTE_LENGTH = 126
_MASK_BYTES = 4

_FRAMES_A_TURN = 128
_TURN_SECONDS = 0.002
_SLICE_BYTES = 2048


def _wire_size(frame: Frame) -> int:
    size = len(frame.data)
    return 2 + (0 if size < _TWO_BYTE_LENGTH else 2 if size < 2**16 else 8) + _MASK_BYTES + size


class FastWebSocketProtocol(WebSocketsSansIOProtocol):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._extension: dict[str, Callable[[bytes], bool] | None] = {"take": None}
        self._unparsed = 0  # bytes that the general parser has had and not yet made into frames
        self._held = b""  # read, and waiting for another turn
        self._frame_count = 0

    async def run_asgi(self) -> None:
        self.scope["extensions"][FAST_PATH] = self._extension
        await super().run_asgi()

    async def receive(self) -> ASGIReceiveEvent:
        message = await super().receive()
        if self._held and not self.transport.is_closing():  # uvicorn may just have resumed it
            self.transport.pause_reading()
        return message

    def data_received(self, data: bytes) -> None:
        if self._held:
            self._held += data
            self.transport.pause_reading()
        elif (taken := self._cut_short(data)) < len(data):
            self._parse(data, taken)

    def handle_events(self) -> None:
        frames = [event for event in self.conn.events if isinstance(event, Frame)]
        self._frame_count += len(frames)
        # A length spelt longer than it need be leaves this above zero, which only closes the short cut.
        self._unparsed -= sum(map(_wire_size, frames))
        super().handle_events()

    def _cut_short(self, data: bytes) -> int:
        """Returns how many bytes the app has taken."""
        take = self._extension["take"]
        if not take or self._unparsed or self.frames or self.close_sent or not self.queue.empty():
            return 0
        at, size, allowed = 0, len(data), _FRAMES_A_TURN
        while size - at > 2 + _MASK_BYTES and data[at] == _WHOLE_BINARY and allowed:
            length, start = data[at + 1] ^ _MASKED, at + 2 + _MASK_BYTES
            if length > _TWO_BYTE_LENGTH:  # long, or not masked
                break
            if length == _TWO_BYTE_LENGTH:
                length, start = data[at + 2] << 8 | data[at + 3], start + 2
            end = start + length
            if end > size or not take(apply_mask(data[start:end], data[start - _MASK_BYTES : start])):
                break
            at, allowed = end, allowed - 1
        return at

    def _parse(self, data: bytes, start: int) -> None:
        """One read can hold forty thousand frames. What is over a turn's worth waits, so that other calls do not."""
        if not self.handshake_initiated:
            return super().data_received(data)
        self._frame_count = 0
        for at in range(start, len(data), _SLICE_BYTES):
            if self.transport.is_closing():
                return
            if self._frame_count >= _FRAMES_A_TURN:
                self._held = data[at:]
                self.transport.pause_reading()
                self.loop.call_later(_TURN_SECONDS, self._take_another_turn)
                return
            piece = data[at : at + _SLICE_BYTES]
            self._unparsed += len(piece)
            super().data_received(piece)

    def _take_another_turn(self) -> None:
        data, self._held = self._held, b""
        self._parse(data, 0)
        if not (self._held or self.read_paused or self.transport.is_closing()):
            self.transport.resume_reading()
