"""Vosk's WebSocket protocol. Clients count on exactly one reply to each piece of audio, and on none besides."""

import time
from contextlib import suppress
from math import prod
from typing import Any

from fastapi import APIRouter, WebSocket

from sayso.api.access import query_options
from sayso.api.call import Call, json_object, open_call
from sayso.api.errors import BadMessage
from sayso.api.state import worker_of
from sayso.errors import BadOption, excerpt
from sayso.options import Options, parse_options
from sayso.protocols.vosk_phrases import UNKNOWN, phrase_options
from sayso.results import ANSWERED, Event, Final, Partial, Result, Word
from sayso.store.models import Store

router = APIRouter()

_DEFAULT_RATE = 8000
_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64")
_MOST_ALTERNATIVES = 10
_ASTERISK = "ws"  # the subprotocol that its module offers
_PROMPT_GAP_SECONDS = 2  # with no audio from Asterisk, which marks a new prompt in no other way
_WAIT_EVERY_SECONDS = 0.1  # of audio. A wait takes a round of the engine, so one for each 20 ms would fall behind
_CURE = 'Send audio as binary, and as text only {"config": {...}}, {"reset": 1} or {"eof": 1}.'


def _word(word: Word) -> dict[str, Any]:
    return {"word": word.value, "spoken": word.word, "start": word.start, "end": word.end}


class _Replies:
    """Holds what was heard until it is asked for. FreeSWITCH drops a reply that has an empty string anywhere."""

    def __init__(self, with_partials: bool) -> None:
        self.with_words, self.with_alternatives = True, False
        self._with_partials = with_partials
        self._partial = ""
        self._no_partial = ""  # what is sent in place of none
        self._results: list[Result] = []

    def hear(self, event: Event) -> dict[str, Any] | None:
        if isinstance(event, Partial) and self._with_partials:
            self._partial = event.text
        elif isinstance(event, Final):
            self._partial = ""
            if not self._results or event.result.status in ANSWERED:  # a silent line must not fill the list
                self._results.append(event.result)
            if event.reason == "finish":
                return self.take()
        return None

    def take(self) -> dict[str, Any]:
        """Entries that ended since the last reply share this one, with spaces between them."""
        if not self._results:
            return {"partial": self._partial or self._no_partial}
        matches = [result for result in self._results if result.status in ANSWERED]
        self._results.clear()
        if matches and not self._with_partials:  # or this would answer the next prompt that times out
            self._no_partial = UNKNOWN
        words = [word for result in matches for word in result.words] if self.with_words else []
        if self.with_alternatives:
            return {"alternatives": _alternatives(matches, words)}
        timed = {"result": [_word(word) | {"conf": word.confidence} for word in words]} if words else {}
        return timed | {"text": " ".join(result.text for result in matches)}

    def forget(self) -> None:
        self._partial = ""
        self._results.clear()


def _alternatives(matches: list[Result], words: list[Word]) -> list[dict[str, Any]]:
    if not matches:
        return [{"text": "", "confidence": 1.0}]
    *earlier, last = matches
    alternatives: list[dict[str, Any]] = [
        {
            "text": " ".join([*(result.text for result in earlier), other.text]),
            "confidence": round(prod(result.confidence for result in earlier) * other.confidence, 4),
        }
        for other in last.alternatives
    ]
    if words:  # only the best guess has times
        for rank, alternative in enumerate(alternatives):
            alternative["result"] = [] if rank else [_word(word) for word in words]
    return alternatives


def _whole_number(name: str, value: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        return round(float(value))
    raise BadOption(f"{name} must be a number, not {excerpt(value)}.")


class _Session:
    def __init__(self, call: Call, options: Options, store: Store, is_asterisk: bool) -> None:
        self._url_options, self._store = options, store
        self._call, self._options, self._is_asterisk = call, options, is_asterisk
        # When a prompt times out, Asterisk takes the last text or partial that was not empty for a sure result.
        self._replies = _Replies(with_partials=not is_asterisk)
        call.on_event = self._replies.hear
        self._is_wav: bool | None = None  # until there is audio
        self._unheard_bytes = 0

    async def run(self) -> None:
        await self._start()
        waiting_since = time.monotonic()
        async for message in self._call.messages():
            if isinstance(message, bytes):
                if self._is_asterisk and time.monotonic() - waiting_since > _PROMPT_GAP_SECONDS:
                    await self._drop_last_prompt()
                await self._answer(message)
            elif "config" in (fields := json_object(message) or {}):
                await self._configure(fields["config"])
            elif fields.get("eof") or fields.get("reset"):
                await self._call.finish()
                await self._call.caught_up()
                if fields.get("eof"):
                    return
            else:
                raise BadMessage(f"A text message is not one of Vosk's. {_CURE}")
            waiting_since = time.monotonic()

    async def _start(self) -> None:
        rate = self._options.sample_rate or (None if self._is_wav else _DEFAULT_RATE)
        await self._call.start(self._options.model_copy(update={"sample_rate": rate}))
        if self._is_asterisk:
            self._call.stream.join_call()

    async def _drop_last_prompt(self) -> None:
        """What came too late for one prompt must not answer the next. Nor must its rest, if the gap was a stall."""
        call = self._call
        call.on_event = lambda event: None
        await call.caught_up()
        if call.stream.in_utterance:
            await call.hang_up()
        await self._start()
        await call.caught_up()
        call.on_event = self._replies.hear
        self._replies.forget()

    async def _answer(self, audio: bytes) -> None:
        if audio and self._is_wav is None:
            self._is_wav = audio.startswith(_WAV_MARKS)
            if self._is_wav:
                await self._start()
        await self._call.send_audio(audio)
        self._unheard_bytes += len(audio)
        if self._unheard_bytes >= 2 * _WAIT_EVERY_SECONDS * (self._options.sample_rate or _DEFAULT_RATE):
            self._unheard_bytes = 0
            await self._call.caught_up()
        self._call.send(self._replies.take())

    async def _configure(self, config: object) -> None:
        if not isinstance(config, dict):
            raise BadMessage(f"config must be an object, not {excerpt(config)}. {_CURE}")
        changes: dict[str, Any] = {"tag": self._options.tag}  # it is still the same prompt
        if config.get("model"):
            changes["model"] = config["model"]
        if config.get("phrase_list") is not None:
            model = parse_options(changes, streaming=True, base=self._options).model
            changes |= phrase_options(config["phrase_list"], self._url_options, self._store.resolve(model).manifest)
        if config.get("sample_rate") is not None:
            changes["sample_rate"] = _whole_number("sample_rate", config["sample_rate"])
        if config.get("max_alternatives") is not None:
            count = _whole_number("max_alternatives", config["max_alternatives"])
            changes["nbest"] = min(max(count, 1), _MOST_ALTERNATIVES)
            self._replies.with_alternatives = count > 0
        self._replies.with_words = bool(config.get("words", self._replies.with_words))
        old, self._options = self._options, parse_options(changes, streaming=True, base=self._options)
        if self._options.model_dump() != old.model_dump():  # a start drops the utterance in progress
            await self._start()


@router.websocket("/")  # Vosk's samples, and its modules by default, give no path
@router.websocket("/vosk/")
@router.websocket("/vosk")
async def vosk(websocket: WebSocket) -> None:
    is_asterisk = _ASTERISK in websocket.scope["subprotocols"]
    async with open_call(websocket, "vosk", subprotocol=_ASTERISK if is_asterisk else None) as call:
        options = parse_options(query_options(websocket), streaming=True)
        await _Session(call, options, worker_of(websocket).store, is_asterisk).run()
