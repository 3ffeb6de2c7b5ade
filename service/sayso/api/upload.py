"""An UploadSession over HTTP, for any protocol: the API key, and the body or form. It never touches the disk.

    async with open_upload(request, "vendor") as upload:
        await upload.read()
        result = await upload.recognize(options_from(upload.fields))

Every refusal is a SaysoError, which the app answers in the contract's shape. An adapter with a shape of its own
catches it outside the block, calls `access_log.note(request, error=error.code)` and uses `errors.error_response`.
"""

import asyncio
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import Request

from sayso.api.access import check_key
from sayso.api.access_log import note
from sayso.api.body import ClientLeft, read_body
from sayso.api.form import MAX_OTHER_BYTES, Form, boundary_of
from sayso.api.state import worker_of
from sayso.errors import TooLarge
from sayso.options import Options
from sayso.results import Result
from sayso.sessions.pacer import FREE_BYTES, STEP_SECONDS
from sayso.sessions.upload_session import UploadSession


class Upload(UploadSession):
    """Made by `open_upload`."""

    def __init__(self, request: Request, protocol: str) -> None:
        super().__init__(worker_of(request), protocol)
        self.fields: list[tuple[str, str]] = []  # a form's, but for `file`, in order
        self._request = request
        self._parsing_seconds = 0.0  # of CPU time, since the last turn

    async def read(self) -> None:
        """The body is the audio, whatever its content type, unless it is a multipart form."""
        settings = self._worker.settings
        boundary = boundary_of(self._request.headers.get("content-type", ""))
        form = Form(boundary, self.audio, self.fields) if boundary else None
        limit = settings.max_upload_bytes + (MAX_OTHER_BYTES if form else 0)
        too_large = f"The upload is over the limit of {settings.max_upload_bytes} bytes. Compress it, or send parts."
        async for piece in read_body(self._request, limit, too_large, settings.request_timeout_seconds, self.memory):
            if form:
                await self._parse(form, piece)
            else:
                self.audio += piece
            if len(self.audio) > settings.max_upload_bytes:
                raise TooLarge(too_large)
        if form:
            form.close()
            field_bytes = sum(sys.getsizeof(name) + sys.getsizeof(value) for name, value in self.fields)
            self.memory.grow_to(len(self.audio) + field_bytes)  # as text, a byte can take four
            if field_bytes > FREE_BYTES:
                await self._worker.pacer.turn()  # the adapter is about to parse them

    async def recognize(self, options: Options) -> Result:
        """After `read`. The work stops if the client leaves."""
        watcher = asyncio.create_task(self._notice_leaving())
        try:
            result = await super().recognize(options)
        finally:
            watcher.cancel()
        note(self._request, model=result.model, audio_seconds=result.duration)
        return result

    async def _parse(self, form: Form, piece: bytes) -> None:
        """In steps, since the parser takes a thousand times longer over some bytes than over others."""
        for start in range(0, len(piece), FREE_BYTES):
            if self._parsing_seconds > STEP_SECONDS:
                self._parsing_seconds = 0.0
                await self._worker.pacer.turn()
            began = time.thread_time()
            form.write(piece[start : start + FREE_BYTES])
            self._parsing_seconds += time.thread_time() - began

    async def _notice_leaving(self) -> None:
        if (await self._request.receive())["type"] == "http.disconnect":
            self.interrupt(ClientLeft("The client left before the result was ready."))


@asynccontextmanager
async def open_upload(request: Request, protocol: str) -> AsyncIterator[Upload]:
    """Checks the key and takes a place, before any of the body is read. `protocol` labels the metrics."""
    check_key(request, worker_of(request).settings)
    upload = Upload(request, protocol)
    async with upload.admitted():
        yield upload
