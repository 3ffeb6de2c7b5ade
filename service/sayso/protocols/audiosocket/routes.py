"""The routes by which a dialplan registers an entry's options, and fetches its result."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode
from uuid import UUID

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from sayso.api.access import check_key, query_options
from sayso.api.call import json_object
from sayso.api.errors import BadRequest, NotFound
from sayso.api.state import worker_of
from sayso.api.upload import open_upload
from sayso.errors import TooLarge
from sayso.options import Options, parse_options
from sayso.protocols.audiosocket.entries import Outcome
from sayso.protocols.audiosocket.server import AudioSocketServer
from sayso.saved_text import decode_text
from sayso.sessions.mailbox import Mailbox

_DEFAULTS = Options(no_input_timeout_ms=10_000)  # AudioSocket() has no time limit of its own
_AUDIO = {"encoding": "pcm_s16le", "sample_rate": 8000}
_MOST_FIELDS = 20_000


def _body_options(data: bytearray) -> list[tuple[str, Any]]:
    """Asterisk's CURL() calls every body a form, so the first character decides."""
    with suppress(ValueError):  # which escapes that are not UTF-8 raise too
        if not (body := decode_text(data, "The body").strip()).startswith("{"):
            return [*parse_qsl(body, keep_blank_values=True, errors="strict", max_num_fields=_MOST_FIELDS)]
        if (fields := json_object(body)) is not None:
            return [*fields.items()]
    raise BadRequest("The body is neither a JSON object nor a form, in UTF-8. Send options such as length=6&nbest=2.")


def _as_form(outcome: Outcome) -> str:
    """What CURL() turns into a HASH() when its option `hashcompat` is on."""
    fields = outcome | outcome.get("error", {})
    if isinstance(meaning := fields.get("meaning"), dict):
        fields |= {f"meaning.{name}": value for name, value in meaning.items()}
    plain = {name: value for name, value in fields.items() if isinstance(value, str | int | float) and value != ""}
    return urlencode(plain, quote_via=quote)


async def register(request: Request) -> Response:
    worker = worker_of(request)
    async with open_upload(request, "audiosocket_registration") as upload:
        await upload.read()
        size = len(upload.audio) + sum(len(value) for _, value in upload.fields) + len(request.url.query)
        if size > (limit := worker.settings.max_message_bytes):
            raise TooLarge(f"The options are over the limit of {limit} bytes. Give fewer.")
        await worker.pacer.turn(is_small=size < 4096)
        given = [*query_options(request), *upload.fields, *_body_options(upload.audio)]
        options = parse_options(given, streaming=True, base=_DEFAULTS).model_copy(update=_AUDIO)
        await worker.prompt(options)  # refuses a bad grammar now, and compiles a good one before the caller speaks
    return PlainTextResponse(str(request.app.state.audiosocket.entries.register(options, size)))


async def fetch_result(request: Request, name: str) -> Response:
    check_key(request, worker_of(request).settings)
    try:
        identity = UUID(name)
    except ValueError:
        raise BadRequest("The path must end in the UUID that POST /v1/audiosocket gave.") from None
    if not (outcome := await request.app.state.audiosocket.outcome(identity)):
        raise NotFound("There is no result for that UUID. Fetch it from the same server, just after AudioSocket().")
    if request.query_params.get("format") == "form":
        return PlainTextResponse(_as_form(outcome))
    return JSONResponse(outcome)


def create_router(listener: socket.socket, mailbox: Mailbox) -> APIRouter:
    """The port is served for as long as the app runs."""

    @asynccontextmanager
    async def serving(app: FastAPI) -> AsyncIterator[None]:
        app.state.audiosocket = server = AudioSocketServer(app.state.worker, listener, mailbox)
        try:
            yield
        finally:
            await server.close()

    router = APIRouter(lifespan=serving, include_in_schema=False)
    router.add_api_route("/v1/audiosocket", register, methods=["POST"])
    router.add_api_route("/v1/audiosocket/{name}", fetch_result)
    return router
