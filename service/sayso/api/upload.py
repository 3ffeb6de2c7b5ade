"""A recording posted over HTTP, for any protocol: access, admission, limits and metrics. It never touches the disk.

    async with open_upload(request, "vendor") as upload:
        await upload.read()
        result = await upload.recognize(options_from(upload.fields))

Every refusal is a SaysoError, which the app answers in the contract's shape. An adapter with a shape of its own
catches it outside the block, calls `access_log.note(request, error=error.code)` and uses `errors.error_response`.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import Request

from sayso.api.access import check_key
from sayso.api.access_log import note
from sayso.api.body import ClientLeft, declared_size, read_body
from sayso.api.form import MAX_OTHER_BYTES, Form, boundary_of
from sayso.api.state import worker_of
from sayso.audio.files import open_audio
from sayso.errors import Busy, Draining, TooLarge
from sayso.options import Options
from sayso.recognition.offline import offline_stream
from sayso.recognition.stream import Stream
from sayso.results import Event, Final, Result
from sayso.sessions.interruption import Interruption

_LONG_BYTES = 2**20


class Upload:
    """Made by `open_upload`."""

    def __init__(self, request: Request, protocol: str) -> None:
        self.audio = bytearray()
        self.fields: list[tuple[str, str]] = []  # a form's, but for `file`, in order
        self._request, self._protocol = request, protocol
        self._worker = worker_of(request)
        self._interruption = Interruption()
        self._reserved = 0

    async def read(self) -> None:
        """The body is the audio, whatever its content type, unless it is a multipart form."""
        settings = self._worker.settings
        boundary = boundary_of(self._request.headers.get("content-type", ""))
        form = Form(boundary, self.audio, self.fields) if boundary else None
        limit = settings.max_upload_bytes + (MAX_OTHER_BYTES if form else 0)
        too_large = f"The upload is over the limit of {settings.max_upload_bytes} bytes. Compress it, or send parts."
        if (declared := declared_size(self._request)) <= limit:
            self._reserve(declared)
        write, size = form.write if form else self.audio.extend, 0
        async for piece in read_body(self._request, limit, too_large, settings.request_timeout_seconds):
            size += len(piece)
            self._reserve(size)
            write(piece)
            if len(self.audio) > settings.max_upload_bytes:
                raise TooLarge(too_large)
        if form:
            form.close()

    async def recognize(self, options: Options) -> Result:
        """After `read`. The work stops if the client leaves."""
        worker, began = self._worker, time.monotonic()
        watcher = asyncio.create_task(self._notice_leaving())
        try:
            async with worker.long_uploads if len(self.audio) > _LONG_BYTES else worker.short_uploads:
                prompt = await worker.prompt(options)
                recording = await asyncio.to_thread(
                    open_audio,
                    self.audio,
                    encoding=options.encoding,
                    sample_rate=options.sample_rate,
                    channel=options.channel,
                    max_seconds=worker.settings.max_upload_seconds,
                )
                result = await self._result_of(offline_stream(prompt, recording))
        finally:
            watcher.cancel()
        worker.metrics.upload_latency.observe(time.monotonic() - began)
        worker.metrics.audio_seconds.labels(self._protocol).inc(result.duration)
        worker.metrics.count_result(self._protocol, result)
        note(self._request, model=result.model, audio_seconds=result.duration)
        return result

    def sweep(self, now: float) -> None:
        """An upload keeps its own time."""

    def evict(self) -> None:
        self._interruption.interrupt(Draining("The server shut down before the upload was done. Send it again."))

    async def _result_of(self, stream: Stream) -> Result:
        outcomes: asyncio.Queue[Event | Exception] = asyncio.Queue()
        handle = self._worker.bridge.add(stream, lambda events, error: outcomes.put_nowait(error or events[-1]))
        try:
            while not isinstance(outcome := await outcomes.get(), Final):
                if isinstance(outcome, Exception):
                    raise outcome
            return outcome.result
        finally:
            self._worker.bridge.remove(handle)

    async def _notice_leaving(self) -> None:
        if (await self._request.receive())["type"] == "http.disconnect":
            self._interruption.interrupt(ClientLeft("The client left before the result was ready."))

    def _reserve(self, size: int) -> None:
        """An upload that is alone may pass the shared limit, since its own limit allows it."""
        worker = self._worker
        if size > self._reserved:
            others = worker.upload_bytes - self._reserved
            if others and others + size > worker.settings.upload_memory_bytes:
                raise Busy("Other uploads fill the memory set aside for them. Try again shortly, or add workers.")
            worker.upload_bytes, self._reserved = others + size, size


@asynccontextmanager
async def open_upload(request: Request, protocol: str) -> AsyncIterator[Upload]:
    """Checks the key and takes a place, before any of the body is read. `protocol` labels the metrics."""
    worker = worker_of(request)
    check_key(request, worker.settings)
    upload = Upload(request, protocol)
    with worker.admit(upload, protocol, live=False):
        try:
            async with upload._interruption.block():
                yield upload
        finally:
            worker.upload_bytes -= upload._reserved
            worker.spent_bytes += len(upload.audio)
