"""A whole recording with no transport: its admission, memory, turn at the engine and metrics."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from sayso.audio.files import open_audio
from sayso.engine.offline import offline_stream
from sayso.engine.stream import Stream
from sayso.errors import Draining
from sayso.options import Options
from sayso.results import Event, Final, Result
from sayso.sessions.entries import EntryTracker
from sayso.sessions.interruption import Interruption
from sayso.sessions.memory_budget import Reservation
from sayso.sessions.worker import Worker

_LONG_BYTES = 2**20


class UploadSession:
    memory: Reservation  # while `admitted`; whoever fills `audio` grows it

    def __init__(self, worker: Worker, protocol: str) -> None:
        """`protocol` labels the metrics."""
        self.audio = bytearray()
        self._worker, self._protocol = worker, protocol
        self._interruption = Interruption()

    @asynccontextmanager
    async def admitted(self) -> AsyncIterator[None]:
        """Holds one of the worker's places for uploads. Raises Busy or Draining, or what `interrupt` is given."""
        worker = self._worker
        with worker.admit(self, self._protocol, live=False), worker.upload_memory.reservation(self.interrupt) as memory:
            self.memory = memory
            try:
                async with self._interruption.block():
                    yield
            finally:
                worker.spent_bytes += memory.size

    async def recognize(self, options: Options) -> Result:
        """Once `audio` is whole."""
        worker, began = self._worker, time.monotonic()
        self.memory.is_arriving = False
        prompt = await worker.upload_prompt(options)  # before the queue, so that no place in it waits for a compiler
        async with worker.long_uploads if len(self.audio) > _LONG_BYTES else worker.short_uploads:
            recording = await asyncio.to_thread(
                open_audio,
                self.audio,
                encoding=options.encoding,
                sample_rate=options.sample_rate,
                channel=options.channel,
                max_seconds=worker.settings.max_upload_seconds,
            )
            stream = offline_stream(prompt, recording)
            tracker = EntryTracker(stream, worker.capture)
            tracker.expect(stream, options)
            final = await self._final_of(stream)
        result = final.result
        worker.entry_reporter(self._protocol).report(tracker.entry(final, asked=began))
        worker.metrics.upload_latency.observe(time.monotonic() - began)
        worker.metrics.audio_seconds.labels(self._protocol).inc(result.duration)
        worker.metrics.count_result(self._protocol, result)
        return result

    def interrupt(self, error: Exception) -> None:
        if isinstance(error, Draining):
            error = Draining("The server shut down before the upload was done. Send it again.")
        self._interruption.interrupt(error)

    def sweep(self, now: float) -> None:
        """An upload keeps its own time."""

    async def _final_of(self, stream: Stream) -> Final:
        outcomes: asyncio.Queue[Event | Exception] = asyncio.Queue()
        handle = self._worker.bridge.add(stream, lambda events, error: outcomes.put_nowait(error or events[-1]))
        try:
            while not isinstance(outcome := await outcomes.get(), Final):
                if isinstance(outcome, Exception):
                    raise outcome
            return outcome
        finally:
            self._worker.bridge.remove(handle)
