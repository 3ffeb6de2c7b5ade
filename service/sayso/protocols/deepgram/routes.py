"""The two routes, and Deepgram's ways of giving a key."""

import asyncio

from fastapi import APIRouter, Request, Response, WebSocket
from fastapi.responses import JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import Scope

from sayso.api import openapi
from sayso.api.access import check_key, query_options
from sayso.api.access_log import note
from sayso.api.call import open_call
from sayso.api.errors import error_body, error_response
from sayso.api.state import worker_of
from sayso.api.upload import open_upload
from sayso.errors import BadAudio, SaysoError
from sayso.protocols.deepgram.live import LiveStream
from sayso.protocols.deepgram.messages import Message, Receipt, error_message, file_response
from sayso.protocols.deepgram.query import read_query

router = APIRouter(tags=["Recognition"])

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_AUDIO_BODY = {"required": True, "content": {"application/octet-stream": _BINARY}}


def _subprotocol(scope: Scope) -> str | None:
    """A browser cannot set a header, so it offers the subprotocols `token` and the key."""
    offered = scope.get("subprotocols") or [""]
    return offered[0] if offered[0].lower() in ("token", "bearer") else None


def _with_bearer_key(scope: Scope) -> Scope:
    """Writes the key in the form that sayso's own check reads."""
    headers = MutableHeaders(scope=scope)
    scheme, _, key = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "token":
        headers["authorization"] = f"Bearer {key}"
    elif not scheme and _subprotocol(scope):
        headers["authorization"] = f"Bearer {scope['subprotocols'][-1]}"
    return scope


def _refusal(connection: HTTPConnection, error: SaysoError, receipt: Receipt) -> Response:
    note(connection, error=error.code)
    return error_response(error, error_body(error) | error_message(error, receipt.request_id))


@router.websocket("/v1/listen")
async def listen_live(websocket: WebSocket) -> None:
    worker, receipt = worker_of(websocket), Receipt()
    try:  # before the upgrade: Pipecat gives up at a 4xx, but would dial again for ever after a close
        check_key(HTTPConnection(_with_bearer_key(websocket.scope)), worker.settings)
        worker.check_open()
        query = read_query(query_options(websocket), worker.store, live=True)
        lengths = (await worker.prompt(query.options)).grammar.constraints.lengths
    except SaysoError as error:
        return await websocket.send_denial_response(_refusal(websocket, error, receipt))

    def on_error(error: SaysoError) -> Message:
        fields = error_message(error, receipt.request_id)
        return {"type": "Error", "description": fields["err_msg"], **fields}

    subprotocol = _subprotocol(websocket.scope)
    async with open_call(websocket, "deepgram", on_error=on_error, subprotocol=subprotocol, authorized=True) as call:
        await LiveStream(call, query, lengths[0] if lengths else 0, receipt).run()


@router.post(
    "/v1/listen",
    responses=openapi.errors(400, 401, 404, 408, 413, 503),
    openapi_extra=openapi.NEEDS_KEY | {"requestBody": _AUDIO_BODY},
)
async def listen_to_file(request: Request) -> Response:
    """Deepgram's API for files. The options of /v1/recognize go in the query, or as `tag=length:6`."""
    request, receipt = Request(_with_bearer_key(request.scope), request.receive), Receipt()
    store = worker_of(request).store
    try:
        async with open_upload(request, "deepgram") as upload:
            query = read_query(query_options(request), store, live=False)
            if request.headers.get("content-type", "").lower().startswith("application/json"):
                raise BadAudio("sayso does not fetch audio from a URL. Send the audio itself as the body.")
            spoken = store.resolve(query.options.model).manifest.language
            await upload.read()
            await asyncio.to_thread(receipt.audio_hash.update, upload.audio)
            result = await upload.recognize(query.options)
    except SaysoError as error:
        return _refusal(request, error, receipt)
    language = spoken if "detect_language" in query.asks_for else None
    return JSONResponse(file_response(result, receipt, language, query))
