"""jambonz's protocol for a custom speech vendor."""

from typing import Any

from fastapi import APIRouter, WebSocket

from sayso.api.access import query_options
from sayso.api.call import json_object, open_call
from sayso.api.errors import BadMessage, error_body
from sayso.api.state import worker_of
from sayso.audio.ends import AudioEnd
from sayso.errors import BadAudio, BadOption, SaysoError, excerpt
from sayso.options import Options, parse_options
from sayso.protocols.languages import model_for
from sayso.protocols.messages import is_trailing_silence, prompt_options
from sayso.results import ANSWERED, Alternative, Event, Final, Partial
from sayso.store.models import Store

router = APIRouter()

_ADDED_BY_JAMBONZ = ("callSid", "hints", "hintsBoost")
# jambonz ends a gather at any transcript, interim or final, whose confidence is under the application's minConfidence.
# It skips that check for exactly 0. So an interim transcript has 0, and a final one never does.
_UNKNOWN_CONFIDENCE, _LEAST_CONFIDENCE = 0, 0.0001
_INTERRUPTED = "The entry was cut short, because the server stopped listening or the audio stalled. Ask for it again."


def _options(start: dict[str, Any], base: Options, store: Store) -> Options:
    if (start.get("format", "raw"), start.get("encoding", "LINEAR16")) != ("raw", "LINEAR16"):
        raise BadAudio("The start message declares audio that is not raw LINEAR16. Send that, as jambonz does.")
    given = start.get("options") or {}
    if not isinstance(given, dict):
        raise BadOption(f"options must be an object, not {excerpt(given)}.")
    own = [(name, value) for name, value in given.items() if name not in _ADDED_BY_JAMBONZ]
    options = prompt_options(own, "pcm_s16le", start.get("sampleRateHz", base.sample_rate or 8000), base)
    if "model" in options.model_fields_set or not start.get("language"):
        return options
    return options.model_copy(update={"model": model_for([start["language"]], store)})


class _Transcriber:
    def __init__(self, language: str, with_partials: bool, hints: object) -> None:
        self._language, self._with_partials = language, with_partials
        self._hints = str(hints or "").casefold()  # a list or its JSON
        self._has_answered = False

    def _passes_on(self, partial: str) -> bool:
        """With earlyHintsMatch, jambonz takes an interim transcript that is one of the hints for the answer."""
        return self._with_partials and bool(partial) and partial.casefold() not in self._hints

    def translate(self, event: Event) -> dict[str, Any] | None:
        if isinstance(event, Partial) and self._passes_on(event.text):
            return self._transcription([Alternative(event.text, _UNKNOWN_CONFIDENCE)], is_final=False)
        if not isinstance(event, Final) or (self._has_answered and is_trailing_silence(event)):
            return None
        self._has_answered = True
        if event.result.cause == "interrupted":  # an empty transcript would blame the caller
            return {"type": "error", "error": _INTERRUPTED, "code": "interrupted"}
        if event.result.status not in ANSWERED:
            return self._transcription([Alternative("", _UNKNOWN_CONFIDENCE)], is_final=True)
        guesses = [
            Alternative(guess.text, max(guess.confidence, _LEAST_CONFIDENCE)) for guess in event.result.alternatives
        ]
        return self._transcription(guesses, is_final=True)

    def _transcription(self, guesses: list[Alternative], is_final: bool) -> dict[str, Any]:
        return {
            "type": "transcription",
            "is_final": is_final,
            "alternatives": [{"transcript": guess.text, "confidence": guess.confidence} for guess in guesses],
            "language": self._language,
            "channel": 1,
        }


def _error(error: SaysoError) -> dict[str, Any]:
    problem = error_body(error)["error"]
    return {"type": "error", "error": problem["message"], "code": problem["code"]}


@router.websocket("/jambonz/")
@router.websocket("/jambonz")
async def jambonz(websocket: WebSocket) -> None:
    async with open_call(websocket, "jambonz", on_error=_error) as call:
        base, store = parse_options(query_options(websocket), streaming=True), worker_of(websocket).store
        async for text in call.texts():
            if (message := json_object(text)) is None:
                raise BadMessage('A text message is not a JSON object. Send {"type": "start"}, audio, then "stop".')
            if message.get("type") == "start":
                options = _options(message, base, store)
                language = message.get("language")
                if not isinstance(language, str) or not language:
                    language = store.resolve(options.model).manifest.language
                hints = (message.get("options") or {}).get("hints")
                call.on_event = _Transcriber(language, bool(message.get("interimResults")), hints).translate
                await call.start(options)
            elif message.get("type") == "stop":
                if call.is_started:
                    await call.finish(AudioEnd.UNSTATED)  # it is sent at a timeout or a hang-up too
                    await call.caught_up()
                break  # jambonz waits for the server to close
