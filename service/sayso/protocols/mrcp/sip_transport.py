"""SIP over UDP, TCP and TLS. All workers read the same sockets, and pass each message to the one that has its call."""

import asyncio
import itertools
import logging
import re
import socket
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

from sipmessage import Message, Request, Response

from sayso.protocols.mrcp.routing import Routing
from sayso.protocols.mrcp.tls import TLS, Certificate, open_stream
from sayso.protocols.tcp import TcpServer, write_or_abort
from sayso.sessions.mailbox import Mailbox

log = logging.getLogger(__name__)

_MAX_BYTES = 2**14  # of a message's body
_MAX_LINE = 1000  # characters of a header that is kept with a call
_MAX_HEADERS = 100
_MOST_CONNECTIONS = 4096
_REQUIRED = ("Via", "From", "To", "Call-ID", "CSeq")
_WARNING_SECONDS = 10  # between two warnings about strangers
_USUAL_PORT = 5060
# A head is read a byte to a character: it is only compared and repeated, and a display name may be in any encoding.
_OCTETS = "latin-1"


class Peer(NamedTuple):
    address: tuple[Any, ...]  # as a socket gives it; responses go there
    worker: int  # that read the message
    transport: str = "UDP"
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
    try:
        message = Message.parse(b"\r\n".join(lines).decode(_OCTETS).encode() + b"\r\n\r\n" + body)
        if not all(0 < len(message.headers.get(name) or "") <= _MAX_LINE for name in _REQUIRED):
            return None
        if (size := message.content_length) is not None:
            message.body = message.body[: max(size, 0)]
        return message if message.cseq.method else None
    except (ValueError, TypeError):
        return None


def format_message(message: Request | Response) -> bytes:
    head, blank, body = bytes(message).partition(b"\r\n\r\n")
    return head.decode().encode(_OCTETS, "backslashreplace") + blank + body


def response_port(via: str, source_port: int) -> int:
    """Over UDP it is the first Via's (RFC 3261, 18.2.2), unless that asks for the source port (RFC 3581)."""
    sent_by, *parameters = via.partition(",")[0].split(";")
    if any(parameter.partition("=")[0].strip().lower() == "rport" for parameter in parameters):
        return source_port
    written = re.search(r":\s*([0-9]{1,5})\s*$", sent_by)
    port = int(written[1]) if written else _USUAL_PORT
    return port if 0 < port < 2**16 else source_port


class SipTransport:
    def __init__(
        self,
        udp: socket.socket | None,
        listeners: Mapping[str, socket.socket],
        certificate: Certificate | None,
        mailbox: Mailbox,
        allows: Callable[[str], bool],
        patience: float,
        on_message: Callable[[Request | Response, Peer], None],
    ) -> None:
        """`listeners` are by transport. `patience` is in seconds, for a message that has begun."""
        self.routing = Routing(mailbox)
        self.ports = {name: own.getsockname()[1] for name, own in {**listeners, "UDP": udp}.items() if own}
        listener = next(iter(listeners.values()))
        self._host, self._family, self._certificate = listener.getsockname()[0], listener.family, certificate
        self._udp, self._mailbox, self._allows, self._on_message = udp, mailbox, allows, on_message
        self._patience, self._loop = patience, asyncio.get_running_loop()
        self._writers: dict[int, asyncio.StreamWriter] = {}
        self._numbers = itertools.count(int(self._loop.time() * 1e6))  # unlike those of a worker that this one replaced
        self._next_warning = 0.0
        self._servers = [
            TcpServer(listener, partial(self._serve, name), _MOST_CONNECTIONS, self._admits)
            for name, listener in listeners.items()
        ]
        if udp:
            udp.setblocking(False)
            self._loop.add_reader(udp, self._read_datagram, udp)
        mailbox.open(self._on_mail)

    async def close(self) -> None:
        if self._udp:
            self._loop.remove_reader(self._udp)
        self._mailbox.close()
        for server in self._servers:
            await server.close()

    def send(self, data: bytes, peer: Peer) -> None:
        """Always to the host that the peer's message came from, so that no header can aim sayso at another."""
        if peer.connection is None:
            assert self._udp
            with suppress(OSError):
                self._udp.sendto(data, peer.address)
        elif peer.worker != self._mailbox.index:
            self._mailbox.send(peer.worker, _Outgoing(data, peer))
        elif writer := self._writers.get(peer.connection):
            write_or_abort(writer, data)

    def address_for(self, peer: Peer) -> str:
        """The server's own address on the way to the peer."""
        if self._host not in ("0.0.0.0", "::"):
            return self._host
        with socket.socket(self._family, socket.SOCK_DGRAM) as probe:
            probe.connect(peer.address)  # which sends nothing
            return probe.getsockname()[0].removeprefix("::ffff:")

    def _admits(self, address: str) -> bool:
        if not (is_allowed := self._allows(address)) and self._loop.time() > self._next_warning:
            self._next_warning = self._loop.time() + _WARNING_SECONDS
            log.warning("sip ignored", extra={"address": address, "cause": "not in SAYSO_MRCP_ALLOWED_NETWORKS"})
        return is_allowed

    def _read_datagram(self, udp: socket.socket) -> None:
        try:
            data, address = udp.recvfrom(2 * _MAX_BYTES)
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
            if peer.connection is None:
                host, port, *scope = peer.address
                peer = peer._replace(address=(host, response_port(message.headers["Via"], port), *scope))
            self._on_message(message, peer)
        else:
            self._mailbox.send(worker, _Incoming(data, peer, is_placed))

    def _on_mail(self, mail: _Incoming | _Outgoing, connection: socket.socket | None) -> None:
        if isinstance(mail, _Outgoing):
            self.send(*mail)
        else:
            self._route(*mail)

    async def _serve(self, transport: str, connection: socket.socket) -> None:
        try:
            certificate = self._certificate if transport == TLS else None
            reader, writer = await open_stream(connection, certificate, self._patience)
        except OSError:
            return
        number = next(self._numbers)
        self._writers[number] = writer
        peer = Peer(writer.get_extra_info("peername") or ("", 0), self._mailbox.index, transport, number)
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
