"""A call's RTP socket, and the ports that such sockets are given."""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Iterable

from sayso.errors import Busy
from sayso.protocols.mrcp.rtp import Depacketizer, Input, Reorderer, parse_packet
from sayso.protocols.mrcp.sdp import Codec

_REORDER_SECONDS = 0.1  # for which a missing packet is awaited
_LARGEST_PACKET = 8192
_PACKETS_AT_ONCE = 32

Address = tuple[str, int]


class RtpPorts:
    """They are used in turn, so that the last packets of one call do not reach the next."""

    def __init__(self, family: int, host: str, ports: Iterable[int]) -> None:
        self._family, self._host, self._ports = family, host, deque(ports)

    def open(self) -> socket.socket:
        """Raises Busy."""
        for _ in range(len(self._ports)):
            self._ports.rotate(-1)
            opened = None
            try:
                opened = socket.socket(self._family, socket.SOCK_DGRAM)
                opened.bind((self._host, self._ports[-1]))
                return opened
            except OSError:
                if not opened:
                    break
                opened.close()
        raise Busy("No RTP port is free. Widen SAYSO_MRCP_RTP_PORTS.")


class RtpReceiver:
    def __init__(self, opened: socket.socket, allows: Callable[[str], bool], emit: Callable[[Input], None]) -> None:
        self.port: int = opened.getsockname()[1]
        self.codecs: tuple[Codec | None, Codec | None] = None, None  # for audio, and for keys
        self._socket, self._allows, self._emit = opened, allows, emit
        self._loop = asyncio.get_running_loop()
        self._offered: Address | None = None
        self._sender: Address | None = None
        self._depacketizer = Depacketizer(None, None, emit)
        self._reorderer = Reorderer(lambda packet, lost: self._depacketizer.take(packet, lost, self._loop.time()))
        self._timer: asyncio.TimerHandle | None = None
        opened.setblocking(False)
        self._loop.add_reader(opened, self._read)

    def expect(self, offered: Address, audio: Codec | None, keys: Codec | None) -> None:
        if offered != self._offered:
            self._offered, self._sender = offered, None
        if (audio, keys) != self.codecs:
            self.codecs, self._depacketizer = (audio, keys), Depacketizer(audio, keys, self._emit)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()
        if self._timer:
            self._timer.cancel()

    def _read(self) -> None:
        for _ in range(_PACKETS_AT_ONCE):
            try:
                data, address = self._socket.recvfrom(_LARGEST_PACKET)
            except OSError:
                break
            if (packet := parse_packet(data)) and (address == self._sender or self._adopt(address)):
                self._reorderer.put(packet)
        self._watch()

    def _adopt(self, address: Address) -> bool:
        """The first sender is kept, since NAT may hide the offered address. Only that address can take its place."""
        if is_taken := (not self._sender or address[:2] == self._offered) and self._allows(address[0]):
            self._sender = address
        return is_taken

    def _watch(self) -> None:
        if not self._timer and (awaited := self._reorderer.awaited) is not None:
            self._timer = self._loop.call_later(_REORDER_SECONDS, self._give_up, awaited)

    def _give_up(self, awaited: int) -> None:
        self._read()  # on a busy worker, the packet may have been waiting in the socket
        if self._reorderer.awaited == awaited:
            self._reorderer.flush()
        self._timer = None
        self._watch()
