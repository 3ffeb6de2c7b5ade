"""Twilio Media Streams. No message of theirs carries a result back, so nothing is sent: results go to the webhook."""

import base64
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastapi import APIRouter, FastAPI, WebSocket
from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from sayso.api.access import query_options
from sayso.api.access_log import note
from sayso.api.call import Call, json_object, open_call
from sayso.api.errors import BadMessage, TwilioDisabled, error_body
from sayso.api.state import worker_of
from sayso.errors import BadAudio, BadOption, SaysoError, excerpt
from sayso.options import Options, parse_options
from sayso.protocols.messages import is_trailing_silence, prompt_options
from sayso.protocols.twilio_access import check_twilio
from sayso.protocols.webhook import Limits, Webhook
from sayso.results import Event, Final
from sayso.sessions.interruption import Interruption

_MULAW = "audio/x-mulaw"
_OWN_PREFIX = "x_"  # of the application's own parameters, which come back with each result
_MAX_OWN_LENGTH = 4096  # characters of them all, since each queued message holds a copy
_CURE = "Send the JSON text messages of Twilio Media Streams."
_SWITCH = TypeAdapter(bool)


class _MediaFormat(BaseModel, alias_generator=to_camel):
    encoding: str = _MULAW
    sample_rate: int = 8000
    channels: int = 1


class _Start(BaseModel, alias_generator=to_camel):
    account_sid: str | None = Field(default=None, max_length=64)
    call_sid: str | None = Field(default=None, max_length=64)
    stream_sid: str | None = Field(default=None, max_length=64)
    tracks: list[str] = []
    custom_parameters: dict[str, Any] | None = None
    media_format: _MediaFormat = _MediaFormat()


class _Answered(Exception):
    """A stream that was to give one result has given it."""


def _read_start(fields: object) -> _Start:
    try:
        return _Start.model_validate(fields)
    except ValidationError as error:
        place = ".".join(["start", *map(str, error.errors()[0]["loc"])])
        raise BadMessage(f"The start message's field {excerpt(place)} is not valid. {_CURE}") from None


def _read_once(value: object) -> bool:
    try:
        return _SWITCH.validate_python(value or False)
    except ValidationError:
        raise BadOption(f"once must be true or false, not {excerpt(value)}.") from None


def _read_audio(payload: Any) -> bytes:
    try:
        return base64.b64decode(payload, validate=True)
    except (TypeError, ValueError):
        raise BadAudio(f"A media message's payload is not base64. {_CURE}") from None


class _Session:
    def __init__(self, webhook: Webhook) -> None:
        self._webhook = webhook
        self._about: dict[str, Any] = {}  # what tells the receiver which call this is
        self._track = "inbound"
        self._once = False
        self._posted = 0
        self._answered = Interruption()

    def report_event(self, event: Event) -> None:
        if isinstance(event, Final) and not (self._posted and is_trailing_silence(event)):
            self._post(event.to_dict())
            if self._once:
                self._answered.interrupt(_Answered())

    def report_error(self, error: SaysoError) -> None:
        if self._about:
            self._post({"type": "error", **error_body(error)})

    async def run(self, call: Call, base: Options) -> None:
        with suppress(_Answered):
            async with self._answered.block():
                await self._listen(call, base)
                if call.is_started:
                    await call.hang_up()
                    await call.caught_up()

    async def _listen(self, call: Call, base: Options) -> None:
        async for message in call.messages():
            match json_object(message) if isinstance(message, str) else None:
                case {"event": "media", "media": dict(media)}:
                    if media.get("track", self._track) == self._track:
                        await call.send_audio(_read_audio(media.get("payload")))
                case {"event": "dtmf", "dtmf": dict(press)}:
                    await call.press(press.get("digit"))
                case {"event": "start", "start": fields}:
                    await call.start(self._begin(_read_start(fields), base))
                    call.stream.join_call()
                case {"event": "stop"}:
                    return
                case {"event": str(name)} if name not in ("media", "dtmf", "start"):
                    pass  # connected, mark, and whatever Twilio adds
                case _:
                    raise BadMessage(f"A message is not one of Twilio's. {_CURE}")

    def _begin(self, start: _Start, base: Options) -> Options:
        given, audio = dict(start.custom_parameters or {}), start.media_format
        own = {name: given.pop(name) for name in list(given) if name.startswith(_OWN_PREFIX)}
        self._about = start.model_dump(include={"account_sid", "call_sid", "stream_sid"}) | {"parameters": {}}
        if len(str(own)) > _MAX_OWN_LENGTH:
            raise BadOption(f"The {_OWN_PREFIX} parameters are over {_MAX_OWN_LENGTH} characters. Pass an id instead.")
        self._about["parameters"] = own
        self._once = _read_once(given.pop("once", None))
        self._track = "outbound" if start.tracks == ["outbound"] else "inbound"
        if (audio.encoding, audio.channels) != (_MULAW, 1):
            raise BadAudio(f"The start message declares audio that is not one channel of {_MULAW}. {_CURE}")
        try:
            return prompt_options([*given.items()], "mulaw", audio.sample_rate, base)
        except BadOption as error:
            if given.keys() <= Options.model_fields.keys():
                raise
            raise BadOption(f"{error} Begin the name of a parameter of your own with {_OWN_PREFIX}.") from None

    def _post(self, message: dict[str, Any]) -> None:
        if self._once and self._posted:
            return
        self._posted += 1
        self._webhook.post(message | self._about | {"sequence": self._posted})


@asynccontextmanager
async def _with_webhook(app: FastAPI) -> AsyncIterator[None]:
    """It outlives the drain, so the last finals are delivered too."""
    settings, metrics = app.state.worker.settings, app.state.worker.metrics
    app.state.webhook = None
    if settings.webhook_url:
        app.state.webhook = Webhook(str(settings.webhook_url), settings.webhook_secret, metrics.webhooks, Limits())
    try:
        yield
    finally:
        if app.state.webhook:
            await app.state.webhook.close()


router = APIRouter(lifespan=_with_webhook)


@router.websocket("/twilio/")
@router.websocket("/twilio")
async def twilio(websocket: WebSocket) -> None:
    check_twilio(websocket, worker_of(websocket).settings)
    if not websocket.app.state.webhook:
        cause = "SAYSO_WEBHOOK_URL is not set"
        note(websocket, cause=cause)  # Twilio shows only the status
        raise TwilioDisabled(f"Results would have nowhere to go: {cause}. Start the server with it.")
    session = _Session(websocket.app.state.webhook)
    async with open_call(
        websocket, "twilio", on_event=session.report_event, on_error=session.report_error, authorized=True
    ) as call:
        await session.run(call, parse_options(query_options(websocket), streaming=True))
