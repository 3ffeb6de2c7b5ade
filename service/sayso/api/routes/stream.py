"""The WebSocket /v1/stream."""

from typing import Any

from fastapi import APIRouter, WebSocket

from sayso.api.access import BROWSER_SUBPROTOCOL, query_options
from sayso.api.call import Call, json_object, open_call
from sayso.api.errors import BadMessage
from sayso.errors import excerpt
from sayso.options import Options, parse_options

router = APIRouter()

_CURE = 'Send audio as binary, and text such as {"type": "finish"}; the types are finish, start, dtmf and start_timers.'


async def _obey(call: Call, command: dict[str, Any], base: Options) -> None:
    match kind := command.pop("type"):
        case "finish":
            await call.finish()
        case "start":
            await call.start(parse_options(command, streaming=True, base=base))
        case "dtmf":
            await call.press(command.get("key"))
        case "start_timers":
            await call.start_timers()
        case _:
            raise BadMessage(f"There is no message of type {excerpt(kind)}. {_CURE}")


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket) -> None:
    subprotocol = BROWSER_SUBPROTOCOL if BROWSER_SUBPROTOCOL in websocket.scope["subprotocols"] else None
    async with open_call(websocket, "stream", subprotocol=subprotocol) as call:
        base = parse_options(query_options(websocket), streaming=True)
        await call.start(base)
        is_first = True
        async for text in call.texts():
            if "type" in (command := json_object(text) or {}):
                await _obey(call, command, base)
            elif call.has_audio or not is_first:  # FreeSWITCH's mod_audio_stream may open with metadata of any form
                raise BadMessage(f"A text message is not a JSON object with a type. {_CURE}")
            is_first = False
