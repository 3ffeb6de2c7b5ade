"""One RECOGNIZE: a session that hears the call until it has an entry."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from sayso.errors import SaysoError
from sayso.protocols.mrcp import recent, rtp
from sayso.protocols.mrcp.messages import Cause, quoted
from sayso.protocols.mrcp.nlsml import write_nlsml
from sayso.protocols.mrcp.parameters import Parameters
from sayso.protocols.mrcp.plan import Plan
from sayso.protocols.mrcp.sdp import Codec
from sayso.results import ANSWERED, Event, Input, Result, SpeechStart
from sayso.sessions.entries import Entry
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker

_MOST_WAITING = 3000  # packets: a minute of audio
_FLOWING_SECONDS = 0.3  # a first packet that comes later is from a sender that waited for speech


class Outcome(NamedTuple):
    cause: Cause
    reason: str | None = None
    result: Result | None = None  # of a match
    plan: Plan | None = None  # that found it
    late_terminator: str = ""  # a key that the caller may yet press, and that belongs to this entry
    transcript: str | None = None  # all that was said, if a large model heard it

    def headers(self) -> dict[str, str]:
        """A refusal has no body, so the transcript goes in a header."""
        said = {"Vendor-Specific-Parameters": f"sayso.transcript={quoted(self.transcript)}"} if self.transcript else {}
        return self.cause.headers(self.reason) | said

    def nlsml(self, threshold: float = 0.0) -> str:
        """The alternatives below `threshold` are left out."""
        result, plan = self.result, self.plan
        if not (result and plan):
            return ""
        threshold = max(threshold, plan.prompt.options.min_confidence or 0)
        kept = [other for other in result.alternatives if other.confidence >= threshold and plan.allows(other)]
        return write_nlsml(kept, [word.word for word in result.words], result.input, plan)


class StartTimers:
    """START-INPUT-TIMERS, in its place among the audio."""


class Backlog:
    """What has come since a RECOGNIZE did, and has yet to be heard. What it has no room for becomes a loss."""

    def __init__(self) -> None:
        self.items: deque[rtp.Input | StartTimers] = deque()
        self.before: list[recent.Heard] = []  # what came just before the first of them
        self.opened, self._has_audio = time.monotonic(), False

    def put(self, item: rtp.Input) -> None:
        if isinstance(item, rtp.Loss) and not self._has_audio:  # the part from before the request is no loss
            item = item._replace(seconds=min(item.seconds, time.monotonic() - self.opened))
        self._has_audio |= isinstance(item, rtp.Audio)
        if len(self.items) < _MOST_WAITING:
            self.items.append(item)
        elif self.items[-1] is not rtp.UNKNOWN_LOSS:
            self.items.append(rtp.UNKNOWN_LOSS)


class Recognition:
    def __init__(
        self, worker: Worker, plan: Plan, parameters: Parameters, backlog: Backlog, on_input: Callable[[Input], None]
    ) -> None:
        """`on_input` is called once, at the first speech or key."""
        self.parameters, self._plan, self._on_input = parameters, plan, on_input
        self.backlog = backlog  # what is left in it at the end came after the entry
        self._session = Session(worker, "mrcp", self._on_event)  # the channel holds its place among the streams
        self._session.on_entry = self._on_entry
        self._is_hotword = parameters.headers["recognition-mode"] == "hotword"
        self._hotword_timer: asyncio.TimerHandle | None = None
        self._outcome: Outcome | None = None
        self._entry: Entry | None = None  # that decided the outcome
        self._seconds = 0.0  # from the first audio to the end of the last
        self._wake = asyncio.Event()
        self._is_waiting = self._has_begun = self._has_started_timers = False
        self._has_audio = False  # from after the request
        self._started = 0.0
        self.last_key: tuple[float, rtp.Key] | None = None  # that it has taken, and when

    @property
    def patience(self) -> float:
        """Seconds of silence within which more speech belongs to the same entry."""
        return self._plan.prompt.options.incomplete_timeout_ms / 1000

    @property
    def open_seconds(self) -> float:
        """Once it has ended: how much of the latest audio may hold speech that the caller will go on with."""
        final = self._entry and self._entry.final
        return (
            0.0
            if final and (final.reason in ("complete", "terminator") or final.result.input == "dtmf")
            else self.patience
        )

    def put(self, item: rtp.Input) -> None:
        """Runs fifty times a second for every call, so plain audio does not wake the task."""
        is_next = self._is_waiting and self._has_audio and not self.backlog.items
        if is_next and isinstance(item, rtp.Audio) and not item.pause and self._session.offer_audio([item.data]):
            self._seconds += item.seconds
        else:
            self.backlog.put(item)
            self._wake.set()

    def start_timers(self) -> None:
        if not self._has_started_timers:
            self._has_started_timers = True
            self.backlog.items.append(StartTimers())
            self._wake.set()

    def interrupt(self, error: SaysoError) -> None:
        self._session.interrupt(error)

    async def run(self, codec: Codec | None, on_entry: Callable[[Entry], None]) -> Outcome:
        """`on_entry` gets one entry at most: the one that the client is told of."""
        session = self._session
        audio = {"encoding": codec.encoding if codec else "mulaw", "sample_rate": codec.rate if codec else 8000}
        try:
            async with session.listening():
                await session.start(self._plan.prompt.options.model_copy(update=audio))
                await self._overhear()
                while not self._outcome:
                    await (self._take(self.backlog.items.popleft()) if self.backlog.items else self._wait())
        finally:
            self._stop_hotword_timer()
            del session.on_entry  # which refers back to this
        if self._entry:
            on_entry(self._entry)
        if self._outcome and (self._outcome.result or not session.error):
            return self._outcome._replace(transcript=self._entry.final.result.transcript if self._entry else None)
        reason = session.error and session.error.message
        return Outcome(Cause.RECOGNIZER_ERROR, reason or "The server is shutting down.")

    async def _wait(self) -> None:
        self._wake.clear()
        self._is_waiting = True
        try:
            await self._wake.wait()
        finally:
            self._is_waiting = False

    async def _overhear(self) -> None:
        self._started, before, self.backlog.before = time.monotonic(), self.backlog.before, []
        active = self._plan.prompt.active
        if before and (active.spoken or active.takes_speech):
            with self._session.stream.overhearing():
                for item in recent.last(before, self.patience):
                    await self._pass_on(item)

    async def _take(self, item: rtp.Input | StartTimers) -> None:
        if isinstance(item, rtp.Audio) and not self._has_audio:
            self._has_audio, stream = True, self._session.stream
            if item.pause:  # of which the clock has counted the part since the request
                stream.skip_silence(item.pause)
            if (item.pause or not self._seconds) and time.monotonic() - self._started < _FLOWING_SECONDS:
                stream.join_call()
            item = item._replace(pause=0.0)
        elif isinstance(item, rtp.Key):
            self.last_key = time.monotonic(), item
        await self._pass_on(item)

    async def _pass_on(self, item: rtp.Input | StartTimers) -> None:
        session = self._session
        match item:
            case rtp.Audio():
                start = self._seconds + item.pause if self._seconds else 0.0
                is_stamped, self._seconds = item.pause or not start, start + item.seconds
                await session.send_audio(item.data, start if is_stamped else None)
            case rtp.Loss():
                self._seconds += item.seconds if self._seconds else 0.0
                await session.send_gap(item.seconds, item.hides_key)
            case rtp.Key():
                await session.press(item.key)
                await session.caught_up()  # if it ends the entry, the keys after it are not this entry's
            case rtp.Silence():
                await session.announce_silence()
            case StartTimers():
                await session.start_timers()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, SpeechStart) and not self._outcome:
            self._stop_hotword_timer()
            if not (self._has_begun or self._is_hotword):
                self._on_input(event.input)
            self._has_begun = True

    def _on_entry(self, entry: Entry) -> None:
        if self._outcome:
            return
        plan, result, reason = self._plan, entry.final.result, entry.final.reason
        source = plan.source(result.alternatives[0], result.input) if result.alternatives else plan.sources[0]
        if result.status in ANSWERED and not plan.allows(result.alternatives[0]):
            result = replace(result, status="no_match", cause="checksum", text="", words=[], meaning=None)
        is_match, is_late = result.status in ANSWERED, reason == "max_speech"
        is_silent = result.status == "no_input" and not self._has_begun
        if self._is_hotword and not (is_late or is_silent or (is_match and self._has_hotword_length(result))):
            if result.status != "no_input":
                self._start_hotword_timer()
            return
        self._entry = entry._replace(final=replace(entry.final, result=result), options=source.options)
        if is_match:
            terminator = source.options.terminator if reason == "complete" else ""
            self._end(Outcome(Cause.SUCCESS_MAXTIME if is_late else Cause.SUCCESS, None, result, plan, terminator))
        elif is_late:
            self._end(Outcome(Cause.HOTWORD_MAXTIME if self._is_hotword else Cause.NO_MATCH_MAXTIME, result.cause))
        elif is_silent:
            self._end(Outcome(Cause.NO_INPUT_TIMEOUT))
        else:
            self._end(Outcome(Cause.NO_MATCH, result.cause))

    def _end(self, outcome: Outcome) -> None:
        self._outcome = self._outcome or outcome
        self._wake.set()

    def _has_hotword_length(self, result: Result) -> bool:
        if result.input == "dtmf" or not result.words:
            return True
        shortest, longest = (self.parameters.seconds(f"hotword-{end}-duration") for end in ("min", "max"))
        return shortest <= result.words[-1].end - result.words[0].start <= longest

    def _start_hotword_timer(self) -> None:
        """Recognition-Timeout begins again after each non-match (RFC 6787, 9.9). In speech, the session keeps it."""
        self._stop_hotword_timer()
        seconds = self._plan.prompt.options.max_speech_ms / 1000
        self._hotword_timer = asyncio.get_running_loop().call_later(seconds, self._end, Outcome(Cause.HOTWORD_MAXTIME))

    def _stop_hotword_timer(self) -> None:
        if self._hotword_timer:
            self._hotword_timer.cancel()
        self._hotword_timer = None
