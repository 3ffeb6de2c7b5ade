"""uvicorn's WebSocket protocol, with a fast path for audio.

On the usual path each message goes through a general parser and a queue, pauses and resumes the socket, and wakes a
task through every layer of middleware. Here a small binary message that came whole is handed straight to the app; all
else, and every fault, takes the usual path. This is the only module that uses uvicorn's private parts, and the reason
for the narrow range of its versions in pyproject.toml.
"""

from collections.abc import Callable
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask

from sayso.api.call import FAST_PATH

# A frame (RFC 6455, 5.2) is a byte of flags, a byte of length, perhaps two more of length, a mask and the payload.
_WHOLE_BINARY = 0x82
_MASKED = 0x80
_TWO_BYTE_LENGTH = 126
_MASK_BYTES = 4

_MAX_FRAGMENTS = 2**17  # of one message; empty ones escape the limit on its size


def _wire_size(frame: Frame) -> int:
    size = len(frame.data)
    return 2 + (0 if size < _TWO_BYTE_LENGTH else 2 if size < 2**16 else 8) + _MASK_BYTES + size


class FastWebSocketProtocol(WebSocketsSansIOProtocol):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._extension: dict[Any, Any] = {"take": None}
        self._defer_reading: Callable[[], None]  # once the app runs
        self._unparsed = 0  # bytes that the general parser has had and not yet made into frames

    async def run_asgi(self) -> None:
        transport: Any = self.transport  # PacedReading's
        self._extension["is_held_back"] = transport.is_held_back
        self._defer_reading = transport.defer_reading
        self.scope["extensions"][FAST_PATH] = self._extension
        await super().run_asgi()

    def data_received(self, data: bytes) -> None:
        if (taken := self._take_whole_frames(data)) < len(data):
            self._unparsed += len(data) - taken if self.handshake_initiated else 0
            super().data_received(data[taken:])
            if len(self.frames) > _MAX_FRAGMENTS:
                self.transport.abort()

    def handle_events(self) -> None:
        frames = [event for event in self.conn.events if isinstance(event, Frame)]
        # A length spelt longer than it need be leaves this above zero, which only closes the fast path.
        self._unparsed -= sum(map(_wire_size, frames))
        super().handle_events()

    def _take_whole_frames(self, data: bytes) -> int:
        """Returns how many bytes the app has taken."""
        take = self._extension["take"]
        if not take or self._unparsed or self.frames or self.close_sent or not self.queue.empty():
            return 0
        at, size, messages = 0, len(data), []
        while size - at > 2 + _MASK_BYTES and data[at] == _WHOLE_BINARY:
            length, start = data[at + 1] ^ _MASKED, at + 2 + _MASK_BYTES
            if length > _TWO_BYTE_LENGTH:  # long, or not masked
                break
            if length == _TWO_BYTE_LENGTH:
                length, start = data[at + 2] << 8 | data[at + 3], start + 2
            end = start + length
            if end > size:
                break
            messages.append(apply_mask(data[start:end], data[start - _MASK_BYTES : start]))
            at = end
        if not (messages and take(messages)):
            return 0
        self._defer_reading()
        return at
