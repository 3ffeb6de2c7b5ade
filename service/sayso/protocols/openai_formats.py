"""A result in each of the response formats of OpenAI's transcription API. An entry is one segment."""

import json
from collections.abc import Callable
from math import log
from typing import Any, NamedTuple

from starlette.responses import JSONResponse, PlainTextResponse, Response

from sayso.results import Result

_LEAST_CONFIDENCE = 0.0001  # JSON has no minus infinity


class Transcript(NamedTuple):
    result: Result
    language: str
    with_words: bool

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The start and end of each segment: one for a match, and otherwise none."""
        words = self.result.words
        return [(words[0].start, words[-1].end)] if words else []


def _basics(result: Result) -> dict[str, Any]:
    """OpenAI's `text`, and those of sayso's own fields whose names OpenAI does not use."""
    fields = result.to_dict()
    return {name: value for name, value in fields.items() if name not in ("words", "duration") and value is not None}


def _summary(result: Result) -> dict[str, Any]:
    return _basics(result) | {"usage": {"type": "duration", "seconds": result.duration}}


def _verbose(transcript: Transcript) -> Response:
    result = transcript.result
    segment = {
        "id": 0,
        "seek": 0,
        "text": result.text,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(log(max(result.confidence, _LEAST_CONFIDENCE)), 4),
        "compression_ratio": 1.0,
        "no_speech_prob": 0.0,
    }
    body = _summary(result) | {"task": "transcribe", "language": transcript.language, "duration": result.duration}
    body["segments"] = [segment | {"start": start, "end": end} for start, end in transcript.spans]
    if transcript.with_words:
        body["words"] = [
            {"word": word.value, "spoken": word.word, "start": word.start, "end": word.end} for word in result.words
        ]
    return JSONResponse(body)


def _diarized(transcript: Transcript) -> Response:
    result = transcript.result
    segment = {"type": "transcript.text.segment", "id": "seg_0", "speaker": "A", "text": result.text}
    segments = [segment | {"start": start, "end": end} for start, end in transcript.spans]
    return JSONResponse(_summary(result) | {"task": "transcribe", "duration": result.duration, "segments": segments})


def _clock(seconds: float, point: str) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"


def _cues(transcript: Transcript, point: str) -> str:
    return "".join(
        f"{number}\n{_clock(start, point)} --> {_clock(end, point)}\n{transcript.result.text}\n\n"
        for number, (start, end) in enumerate(transcript.spans, 1)
    )


def event_stream(transcript: Transcript) -> Response:
    """The answer to `stream=true`. No digit is sure before the whole entry is, so there is at most one delta."""
    result = transcript.result
    deltas = [{"type": "transcript.text.delta", "delta": result.text}] if result.text else []
    events = [*map(json.dumps, [*deltas, {"type": "transcript.text.done", **_basics(result)}]), "[DONE]"]
    return Response("".join(f"data: {event}\n\n" for event in events), media_type="text/event-stream")


FORMATS: dict[str, Callable[[Transcript], Response]] = {
    "json": lambda transcript: JSONResponse(_summary(transcript.result)),
    "text": lambda transcript: PlainTextResponse(transcript.result.text),
    "srt": lambda transcript: PlainTextResponse(_cues(transcript, ",")),
    "vtt": lambda transcript: PlainTextResponse("WEBVTT\n\n" + _cues(transcript, "."), media_type="text/vtt"),
    "verbose_json": _verbose,
    "diarized_json": _diarized,
}
