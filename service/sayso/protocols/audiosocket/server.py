"""One worker's part of the AudioSocket port. A connection or a request for a result may reach any worker."""

import asyncio
import logging
import secrets
import socket
from contextlib import closing, suppress
from typing import NamedTuple
from uuid import UUID

from sayso.protocols.audiosocket.call import HANG_UP, AudioSocketCall
from sayso.protocols.audiosocket.entries import Entries, Outcome, worker_holding
from sayso.protocols.tcp import Tasks, TcpServer
from sayso.sessions.mailbox import Mailbox
from sayso.sessions.worker import Worker

log = logging.getLogger(__name__)

_OPENING, _OPENING_BYTES = b"\x01\x00\x10", 19  # the UUID's packet
_OPENING_SECONDS = 5
_MOST_OPENING = 1000  # connections that have yet to send it
_REPLY_SECONDS = 5


class _Question(NamedTuple):
    identity: UUID
    asker: int
    number: int


class _Reply(NamedTuple):
    number: int
    outcome: Outcome | None


class AudioSocketServer:
    def __init__(self, worker: Worker, listener: socket.socket, mailbox: Mailbox) -> None:
        self.entries = Entries(mailbox.index)
        self._worker, self._mailbox, self._calls = worker, mailbox, Tasks()
        self._replies: dict[int, asyncio.Future[Outcome | None]] = {}
        self._tcp = TcpServer(listener, self._read_opening, _MOST_OPENING)
        mailbox.open(self._on_mail)

    async def close(self) -> None:
        self._mailbox.close()
        await self._tcp.close()
        await self._calls.close()

    async def outcome(self, identity: UUID) -> Outcome | None:
        if (holder := worker_holding(identity)) == self._mailbox.index:
            return self.entries.outcome(identity)
        number = secrets.randbits(64)
        self._replies[number] = reply = asyncio.get_running_loop().create_future()
        try:
            if self._mailbox.send(holder, _Question(identity, self._mailbox.index, number)):
                with suppress(TimeoutError):
                    return await asyncio.wait_for(reply, _REPLY_SECONDS)
            return None
        finally:
            del self._replies[number]

    def _on_mail(self, message: UUID | _Question | _Reply, connection: socket.socket | None) -> None:
        if isinstance(message, _Question):
            self._mailbox.send(message.asker, _Reply(message.number, self.entries.outcome(message.identity)))
        elif isinstance(message, _Reply):
            if (reply := self._replies.get(message.number)) and not reply.done():
                reply.set_result(message.outcome)
        elif connection:
            self._calls.start(self._serve(message, connection))

    async def _read_opening(self, connection: socket.socket) -> None:
        """It reads no further than the UUID, so that the connection can be handed to another worker."""
        with connection, suppress(OSError):
            loop, opening = asyncio.get_running_loop(), b""
            async with asyncio.timeout(_OPENING_SECONDS):
                while len(opening) < _OPENING_BYTES:
                    if not (piece := await loop.sock_recv(connection, _OPENING_BYTES - len(opening))):
                        return
                    opening += piece
            identity = UUID(bytes=opening[len(_OPENING) :])
            if not opening.startswith(_OPENING):
                self._turn_away(connection)
            elif (holder := worker_holding(identity)) == self._mailbox.index:
                self._calls.start(self._serve(identity, connection.dup()))
            elif not self._mailbox.send(holder, identity, connection):
                self._turn_away(connection)

    def _turn_away(self, connection: socket.socket) -> None:
        self._worker.metrics.count_error("unauthorized")
        log.warning("audiosocket refused", extra={"cause": "its UUID did not come from POST /v1/audiosocket"})
        with connection, suppress(OSError):
            connection.send(HANG_UP)

    async def _serve(self, identity: UUID, connection: socket.socket) -> None:
        if not (begun := self.entries.begin(identity)):
            return self._turn_away(connection)
        options, entry = begun
        try:
            reader, writer = await asyncio.open_connection(sock=connection)
            with closing(writer):
                call = AudioSocketCall(self._worker, entry, reader, writer)
                await call.run(options)
        finally:
            self.entries.end(identity)
        code = call.error.code if call.error else None
        if code:
            self._worker.metrics.count_error(code)
        log.info("audiosocket", extra={"error": code, "audio_seconds": round(call.session.audio_seconds, 2)})
