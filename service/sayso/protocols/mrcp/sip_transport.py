"""SIP over UDP and TCP. All workers read the same two sockets, and pass each message to the one that holds its call."""

import asyncio
import itertools
import logging
import re
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

from sipmessage import Message, Request, Response

from sayso.protocols.mrcp.routing import Routing
from sayso.protocols.tcp import TcpServer, write_or_abort
from sayso.sessions.mailbox import Mailbox

log = logging.getLogger(__name__)

_MAX_BYTES = 2**14  # of a message's head, and of its body
_MAX_LINE = 1000  # characters of a header that is kept with a call
_MAX_HEADERS = 100
_MOST_CONNECTIONS = 4096
_REQUIRED = ("Via", "From", "To", "Call-ID", "CSeq")
_WARNING_SECONDS = 10  # between two warnings about strangers


class Peer(NamedTuple):
    address: tuple[str, int]
    worker: int  # that read the message
    connection: int | None = None  # its number on that worker, or None for UDP


class _Incoming(NamedTuple):
    data: bytes
    peer: Peer
    is_placed: bool  # whether it has reached the worker that is to handle it


class _Outgoing(NamedTuple):
    data: bytes
    peer: Peer


def parse_message(data: bytes) -> Request | Response | None:
    """None if it is too broken to be answered."""
    head, _, body = data.lstrip(b"\r\n").partition(b"\r\n\r\n")
    lines = re.sub(rb"\r\n[ \t]+", b" ", head).split(b"\r\n")
    if len(lines) > _MAX_HEADERS or any(b"\n" in line or b"\r" in line for line in lines):
        return None
    lines[1:] = [re.sub(rb"^([^: \t]+)[ \t]+:", rb"\1:", line) for line in lines[1:]]
    try:  # a display name may be in another encoding than UTF-8
        message = Message.parse(b"\r\n".join(lines).decode(errors="replace").encode() + b"\r\n\r\n" + body)
        if not all(0 < len(message.headers.get(name) or "") <= _MAX_LINE for name in _REQUIRED):
            return None
        if (size := message.content_length) is not None:
            message.body = message.body[: max(size, 0)]
        return message if message.cseq.method else None
    except (ValueError, TypeError):
        return None


class SipTransport:
    def __init__(
        self,
        udp: socket.socket,
        tcp: socket.socket,
        mailbox: Mailbox,
        allows: Callable[[str], bool],
        patience: float,
        on_message: Callable[[Request | Response, Peer], None],
    ) -> None:
        """`patience` is in seconds, for a message that has begun."""
        self.routing = Routing(mailbox)
        self.host, self.port = udp.getsockname()[:2]
        self._udp, self._mailbox, self._allows, self._on_message = udp, mailbox, allows, on_message
        self._patience, self._loop = patience, asyncio.get_running_loop()
        self._writers: dict[int, asyncio.StreamWriter] = {}
        self._numbers = itertools.count(int(self._loop.time() * 1e6))  # unlike those of a worker that this one replaced
        self._next_warning = 0.0
        self._tcp = TcpServer(tcp, self._serve, _MOST_CONNECTIONS, self._admits)
        udp.setblocking(False)
        self._loop.add_reader(udp, self._read_datagram)
        mailbox.open(self._on_mail)

    async def close(self) -> None:
        self._loop.remove_reader(self._udp)
        self._mailbox.close()
        await self._tcp.close()

    def send(self, data: bytes, peer: Peer) -> None:
        """Always back the way that the peer's message came, so that no header can aim sayso at another host."""
        if peer.connection is None:
            with suppress(OSError):
                self._udp.sendto(data, peer.address)
        elif peer.worker != self._mailbox.index:
            self._mailbox.send(peer.worker, _Outgoing(data, peer))
        elif writer := self._writers.get(peer.connection):
            write_or_abort(writer, data)

    def address_for(self, peer: Peer) -> str:
        """The server's own address on the way to the peer."""
        if self.host not in ("0.0.0.0", "::"):
            return self.host
        with socket.socket(self._udp.family, socket.SOCK_DGRAM) as probe:
            probe.connect(peer.address)  # which sends nothing
            return probe.getsockname()[0].removeprefix("::ffff:")

    def _admits(self, address: str) -> bool:
        if not (is_allowed := self._allows(address)) and self._loop.time() > self._next_warning:
            self._next_warning = self._loop.time() + _WARNING_SECONDS
            log.warning("sip ignored", extra={"address": address, "cause": "not in SAYSO_MRCP_ALLOWED_NETWORKS"})
        return is_allowed

    def _read_datagram(self) -> None:
        try:
            data, address = self._udp.recvfrom(2 * _MAX_BYTES)
        except OSError:  # another worker took it
            return
        if self._admits(address[0]):
            self._route(data, Peer(address, self._mailbox.index))

    def _route(self, data: bytes, peer: Peer, is_placed: bool = False) -> None:
        if not (message := parse_message(data)):
            return
        own = self._mailbox.index
        worker, is_placed = (own, True) if is_placed else self.routing.next_worker(message)
        if worker == own or not self._mailbox.is_serving(worker):  # a dead worker's call is refused here as unknown
            self._on_message(message, peer)
        else:
            self._mailbox.send(worker, _Incoming(data, peer, is_placed))

    def _on_mail(self, mail: _Incoming | _Outgoing, connection: socket.socket | None) -> None:
        if isinstance(mail, _Outgoing):
            self.send(*mail)
        else:
            self._route(*mail)

    async def _serve(self, connection: socket.socket) -> None:
        reader, writer = await asyncio.open_connection(sock=connection, limit=_MAX_BYTES)
        number = next(self._numbers)
        self._writers[number] = writer
        peer = Peer(writer.get_extra_info("peername") or ("", 0), self._mailbox.index, number)
        try:
            with closing(writer), suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
                while data := await self._read_message(reader):
                    self._route(data, peer)
                    await asyncio.sleep(0)
        finally:
            del self._writers[number]

    async def _read_message(self, reader: asyncio.StreamReader) -> bytes | None:
        while (first := await reader.readexactly(1)) in b"\r\n":  # keep-alives
            pass
        async with asyncio.timeout(self._patience):
            head = first + await reader.readuntil(b"\r\n\r\n")
            found = re.search(rb"\r\n(?:content-length|l)[ \t]*:\s*([0-9]{1,9})", head, re.IGNORECASE)
            size = int(found[1]) if found else 0
            return head + await reader.readexactly(size) if size <= _MAX_BYTES else None
