"""uvicorn's WebSocket, with a short cut for audio.

On the usual path each message goes through a general parser and a queue, pauses and resumes the socket, and wakes a
task through every layer of middleware. That costs as much as recognising it. Here a small binary message that came
whole is handed straight to the app; all else, and every fault, takes the usual path.
"""

from collections.abc import Callable
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask  # type: ignore[attr-defined]

EXTENSION = "sayso.shortcut"  # in the ASGI scope's extensions

# A frame (RFC 6455, 5.2) is a byte of flags, a byte of length, perhaps two more of length, a mask and the payload.
_WHOLE_BINARY = 0x82
_MASKED = 0x80
_TWO_BYTE_LENGTH = 126
_MASK_BYTES = 4


class Shortcut:
    """While the app waits to receive, it may set `take`. A binary message that this accepts goes no further."""

    take: Callable[[bytes], bool] | None = None


def _wire_size(frame: Frame) -> int:
    size = len(frame.data)
    return 2 + (0 if size < _TWO_BYTE_LENGTH else 2 if size < 2**16 else 8) + _MASK_BYTES + size


class ShortcutProtocol(WebSocketsSansIOProtocol):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._shortcut = Shortcut()
        self._unparsed = 0  # bytes that the general parser has had and not yet made into frames

    async def run_asgi(self) -> None:
        self.scope["extensions"][EXTENSION] = {"shortcut": self._shortcut}
        await super().run_asgi()

    def data_received(self, data: bytes) -> None:
        take = self._shortcut.take
        if take and not (self._unparsed or self.frames or self.close_sent) and self.queue.empty():
            at, size = 0, len(data)
            while size - at > 2 + _MASK_BYTES and data[at] == _WHOLE_BINARY:
                length, start = data[at + 1] ^ _MASKED, at + 2 + _MASK_BYTES
                if length > _TWO_BYTE_LENGTH:  # long, or not masked
                    break
                if length == _TWO_BYTE_LENGTH:
                    length, start = data[at + 2] << 8 | data[at + 3], start + 2
                end = start + length
                if end > size or not take(apply_mask(data[start:end], data[start - _MASK_BYTES : start])):
                    break
                at = end
            if at == size:
                return
            data = data[at:]
        if self.handshake_initiated:
            self._unparsed += len(data)
        super().data_received(data)

    def handle_events(self) -> None:
        # A length spelt longer than it need be leaves this above zero, which only closes the short cut.
        self._unparsed -= sum(_wire_size(event) for event in self.conn.events if isinstance(event, Frame))
        super().handle_events()
