"""One live stream: Deepgram's messages in and out."""

from sayso.api.call import Call, json_object
from sayso.api.errors import BadMessage
from sayso.audio.ends import AudioEnd
from sayso.protocols.deepgram.messages import (
    Message,
    Receipt,
    alternatives,
    as_json,
    describe_model,
    details,
    guess,
    refusal,
)
from sayso.protocols.deepgram.query import Query
from sayso.protocols.messages import is_trailing_silence
from sayso.results import ANSWERED, Event, Final, Partial, Ready, SpeechStart

_CHANNEL = (0, 1)  # its index, and the number of channels
_CURE = 'Send audio as binary, and text such as {"type": "Finalize"}; the others are KeepAlive and CloseStream.'


class LiveStream:
    def __init__(self, call: Call, query: Query, shortest: int, receipt: Receipt) -> None:
        """`shortest` is the least length that the grammar allows, where it states one."""
        self._call, self._query, self._shortest, self._receipt = call, query, shortest, receipt
        self._model = describe_model("", "")
        self._start = 0.0  # of the entry in progress, in seconds of audio
        self._partial = ""
        self._is_finalizing = False  # whether the client has asked for the entry in progress
        call.on_event = self._on_event

    async def run(self) -> None:
        call = self._call
        await call.start(self._query.options)
        async for message in call.messages():
            if isinstance(message, bytes) and message:
                self._receipt.audio_hash.update(message)
                await call.send_audio(message)
                continue
            kind = (json_object(message) or {}).get("type") if isinstance(message, str) else "CloseStream"
            if kind == "Finalize":
                await self._finalize()
            elif kind == "CloseStream":
                await call.finish(AudioEnd.UNSTATED)  # agents send it at a hang-up too
                await call.caught_up()
                call.send({"type": "Metadata", **self._receipt.metadata(call.stream.seconds)})
                return
            elif kind != "KeepAlive":
                raise BadMessage(f"A text message is not one of Deepgram's that sayso takes. {_CURE}")

    async def _finalize(self) -> None:
        """Pipecat sends it at every pause, even between groups of digits. So it only says that silence follows."""
        call, self._is_finalizing = self._call, True
        await call.announce_silence()
        await call.caught_up()
        is_open = call.stream.in_utterance
        if is_open and self._is_unfinished():
            call.send(self._results([guess()], 0.0, is_final=True))
        elif not self._query.options.endpointing:
            await call.finish()
            await call.caught_up()
        elif self._is_finalizing and not is_open:
            call.send(self._results([guess()], 0.0, is_final=True))
            self._is_finalizing = False

    def _is_unfinished(self) -> bool:
        """With no timers, a wrong yes would hold the entry for ever. So its last digit may be one not yet reported."""
        options = self._query.options
        may_be_command = options.commands and not self._partial.isdigit()
        return not may_be_command and len(self._partial) + (not options.endpointing) < self._shortest

    def _on_event(self, event: Event) -> Message | None:
        asks_for = self._query.asks_for
        match event:
            case Ready():
                self._model = describe_model(event.model, event.model_version)
            case SpeechStart() if "vad_events" in asks_for:
                return {"type": "SpeechStarted", "channel": _CHANNEL, "timestamp": event.time}
            case Partial():
                self._partial = event.text
                if event.text and "interim_results" in asks_for:
                    seconds = max(self._call.stream.seconds - self._start, 0.0)
                    text = as_json({"status": "partial", "text": event.text}) if self._query.as_json else event.text
                    return self._results([guess(text)], seconds, is_final=False)
            case Final():
                self._send_final(event)
        return None

    def _send_final(self, final: Final) -> None:
        """A refused entry gets one too: after SpeechStarted, LiveKit holds the caller to be speaking until it comes."""
        result = final.result
        self._model = describe_model(result.model, result.model_version)
        guesses = alternatives(result)
        if self._query.as_json and not is_trailing_silence(final):
            guesses[0]["transcript"] = as_json(details(result))
        elif result.status not in ANSWERED and not is_trailing_silence(final):
            guesses[0]["transcript"] = refusal(result)
        message = self._results(guesses, result.duration, is_final=True)
        self._call.send(message | {"speech_final": not is_trailing_silence(final), "sayso": details(result)})
        self._start += result.duration
        self._partial, self._is_finalizing = "", False
        if result.status != "no_input" and "utterance_end_ms" in self._query.asks_for:
            end = result.words[-1].end if result.words else round(self._start, 3)
            self._call.send({"type": "UtteranceEnd", "channel": _CHANNEL, "last_word_end": end})

    def _results(self, guesses: list[Message], seconds: float, *, is_final: bool) -> Message:
        identity, info = self._model
        return {
            "type": "Results",
            "channel_index": _CHANNEL,
            "start": round(self._start, 3),
            "duration": round(seconds, 3),
            "is_final": is_final,
            "speech_final": False,
            "from_finalize": is_final and self._is_finalizing,
            "channel": {"alternatives": guesses},
            "metadata": {"request_id": self._receipt.request_id, "model_uuid": identity, "model_info": info},
        }
