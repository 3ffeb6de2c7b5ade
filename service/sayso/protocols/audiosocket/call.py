"""One AudioSocket connection, which is one entry. A packet is a type, a 16-bit length, and so many bytes."""

import asyncio
from collections import deque
from contextlib import suppress

from sayso.api.errors import error_body
from sayso.decoding.keys import MAX_KEYS
from sayso.errors import SaysoError
from sayso.options import KEYS, Options
from sayso.protocols.audiosocket.entries import Entry
from sayso.protocols.tcp import write_or_abort
from sayso.results import Event, Final
from sayso.sessions.errors import BadMessage
from sayso.sessions.interruption import Interruption
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker

HANG_UP = b"\x00\x00\x00"

_END, _KEY, _ERROR = 0x00, 0x03, 0xFF
_RATES = dict(enumerate((8000, 12_000, 16_000, 24_000, 32_000, 44_100, 48_000, 96_000, 192_000), 0x10))  # by type
_SILENCE = b"\x10\x01\x40" + bytes(320)
_SILENCE_SECONDS = 1  # between two of them; Asterisk drops a call on which neither side has sent anything for two
_PARTING_SECONDS = 2


class _Answered(Exception):
    """The entry has its result."""


class AudioSocketCall:
    def __init__(
        self, worker: Worker, entry: Entry, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.error: SaysoError | None = None
        self.session = Session(worker, "audiosocket", self._on_event)
        self._worker, self._entry, self._reader, self._writer = worker, entry, reader, writer
        self._answered = Interruption()

    async def run(self, options: Options) -> None:
        """The outcome is stored before the hang-up, at which the dialplan goes on to fetch it."""
        try:
            with self.session.admitted():
                async with self.session.listening():
                    await self._listen(options)
                await self._hang_up(self.session.error)
                if self._worker.draining:  # the worker, and the result with it, is gone once its last call ends
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._entry.is_fetched.wait(), _PARTING_SECONDS)
        except SaysoError as refusal:
            await self._hang_up(refusal)

    async def _listen(self, options: Options) -> None:
        keeping_alive = asyncio.create_task(self._send_silence())
        try:
            with suppress(_Answered):
                async with self._answered.block():
                    await self.session.start(options)
                    with suppress(asyncio.IncompleteReadError, ConnectionError):
                        await self._read_packets(options)
                    await self.session.hang_up()
                    await self.session.caught_up()
        finally:
            keeping_alive.cancel()

    async def _read_packets(self, options: Options) -> None:
        session, has_audio = self.session, False
        early_keys: deque[str] = deque(maxlen=MAX_KEYS)  # from before the first audio, which says the rate
        while True:
            head = await self._reader.readexactly(3)
            kind, payload = head[0], await self._reader.readexactly(int.from_bytes(head[1:]))
            if rate := _RATES.get(kind):
                if rate != options.sample_rate:
                    if has_audio:
                        raise BadMessage("The audio's rate changed during an entry. Keep to one format, such as slin.")
                    await session.start(options := options.model_copy(update={"sample_rate": rate}))
                    while early_keys:  # a start drops the entry in progress
                        await session.press(early_keys.popleft())
                if not has_audio and options.silence == "sent":  # or audio always begins with a word
                    session.stream.join_call()
                has_audio = True
                await session.send_audio(payload)
            elif kind == _KEY and (key := payload.decode("latin-1").upper()) in KEYS:
                session.keep_alive()
                await session.press(key)
                if not has_audio:
                    early_keys.append(key)
            elif kind in (_END, _ERROR):
                return

    async def _send_silence(self) -> None:
        while True:
            await asyncio.sleep(_SILENCE_SECONDS)
            write_or_abort(self._writer, _SILENCE)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Final) and not self._entry.outcome:
            self._entry.outcome = event.to_dict()
            self._answered.interrupt(_Answered())

    async def _hang_up(self, error: SaysoError | None) -> None:
        self.error = error
        if error and not self._entry.outcome:
            self._entry.outcome = {"type": "error", "status": "error", "text": "", **error_body(error)}
        write_or_abort(self._writer, HANG_UP)
        with suppress(OSError):  # a close with audio unread would reset the connection, and Asterisk would hang up
            async with asyncio.timeout(_PARTING_SECONDS / 2):
                while await self._reader.read(2**16):
                    pass
