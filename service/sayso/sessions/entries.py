"""What the operator learns of each entry: its metrics, its line in the log and, for a listed tag, its capture."""

import logging
import secrets
import time
from collections import deque
from typing import NamedTuple

from sayso.capture.recorder import Clip, Recorder
from sayso.capture.writer import Capture
from sayso.engine.stream import Stream
from sayso.logs import request_id
from sayso.options import Options
from sayso.results import Final
from sayso.sessions.tag_counts import TagCounts
from sayso.turns.endings import Ending

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    final: Final
    options: Options
    end: float  # in seconds of the stream's audio
    latency: float  # seconds
    audio: Clip | str | None  # as `Recorder.cut` gives it, or None if the entry is not to be captured
    is_trailing_silence: bool = False  # the quiet between an answer and the stream's end, which is not reported


class EntryTracker:
    """Joins each of a stream's finals to what the engine knew when the entry ended."""

    def __init__(self, stream: Stream, capture: Capture | None) -> None:
        """Before the engine has the stream. It keeps no reference to it, which would make a cycle."""
        self._capture = capture
        self._recorder: Recorder | None = None
        self._endings: deque[tuple[Ending, float, Clip | str | None]] = deque()  # with the time of each
        stream.tell_endings(self._note)

    def expect(self, stream: Stream, options: Options) -> None:
        """Before the stream is given this prompt. Until one has a listed tag, the stream's audio is not looked at."""
        if self._capture and not self._recorder and options.tag in self._capture.tags:
            self._recorder = self._capture.recorder()
            stream.on_samples = self._recorder.hear

    def _note(self, ending: Ending) -> None:
        """On the engine's thread."""
        audio = self._recorder.cut(ending.options, ending.start, ending.end) if self._recorder else None
        self._endings.append((ending, time.monotonic(), audio))

    def entry(self, final: Final, asked: float | None = None, received: float = 0.0) -> Entry:
        """For each final, in order. `asked` is when the client ended the entry, by `time.monotonic`, if it did.

        Otherwise a timer or a key ended it. The caller has then waited for as long as their audio has gone on since,
        up to `received` seconds, and at least since the engine saw the end. A fast sender's `received` is 0.
        """
        ending, ended, audio = self._endings.popleft()
        now, result = time.monotonic(), final.result
        latency = max(now - ended, received - ending.end) if asked is None else now - asked
        return Entry(final, ending.options, ending.end, latency, audio if result.input == "speech" else None)


class EntryReporter:
    """One call's or upload's, used on the event loop."""

    def __init__(self, protocol: str, counts: TagCounts, capture: Capture | None) -> None:
        self._protocol, self._counts, self._capture = protocol, counts, capture
        self._request_id = request_id.get()  # a final comes in the engine's context, not the request's
        self._speaker = ""

    def report(self, entry: Entry) -> None:
        if entry.is_trailing_silence:
            return
        result = entry.final.result
        self._counts.count(result, entry.latency)
        if self._capture and entry.audio:
            self._speaker = self._speaker or secrets.token_hex(8)  # not the request's id, which a client may choose
            self._capture.save(entry.audio, result, entry.options, self._speaker)
        if log.isEnabledFor(logging.INFO):
            fields = {
                "request_id": self._request_id,
                "tag": result.tag,
                "protocol": self._protocol,
                "model": result.model,
                "status": result.status,
                "cause": result.cause,
                "reason": entry.final.reason,
                "input": result.input,
                "confidence": result.confidence,
                "passes": result.passes,
                "latency_seconds": round(entry.latency, 3),
            }
            log.info("entry", extra=fields)
