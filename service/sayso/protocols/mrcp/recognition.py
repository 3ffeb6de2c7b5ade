"""One RECOGNIZE. Each of its searches is a session of its own, all hear the same input, and the best match wins."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

from sayso.errors import Draining, SaysoError, TooLarge
from sayso.protocols.mrcp import rtp
from sayso.protocols.mrcp.messages import Cause
from sayso.protocols.mrcp.nlsml import write_nlsml
from sayso.protocols.mrcp.parameters import Parameters
from sayso.protocols.mrcp.plan import Search
from sayso.protocols.mrcp.sdp import Codec
from sayso.results import ANSWERED, Event, Input, Result, SpeechStart
from sayso.sessions.entries import Entry
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker

MOST_QUEUED = 3000  # packets: a minute of audio
_ROUNDING_SECONDS = 0.001  # of events' times; keys that come with no audio between them have the same time
_PACKETS_OF_A_KEY = 4  # the fewest that a press is sent in: its start, and its end three times


class Outcome(NamedTuple):
    cause: Cause
    reason: str | None = None
    result: Result | None = None  # of a match
    search: Search | None = None  # that found it
    late_terminator: str = ""  # a key that the caller may yet press, and that belongs to this entry
    entry: Entry | None = None  # of the search that decided it, until it is reported

    def nlsml(self, threshold: float = 0.0) -> str:
        if not (self.result and self.search):
            return ""
        threshold = max(threshold, self.search.options.min_confidence or 0)
        return write_nlsml(self.result, self.search.uris[self.result.input], self.search.interpreter, threshold)


def _refused(entry: Entry, is_cut: bool) -> Entry:
    """As the client is told of it, although its own search may have found a match."""
    result = entry.final.result
    cause = "interrupted" if is_cut else result.cause or "out_of_grammar"
    refusal = replace(result, status="no_match", text="", words=[], meaning=None, cause=cause)
    return entry._replace(final=replace(entry.final, result=refusal))


class StartTimers:
    """START-INPUT-TIMERS, in its place among the audio."""


class _Lane:
    """A search and its session."""

    def __init__(
        self, worker: Worker, protocol: str, search: Search, on_news: Callable[[], None], is_alone: bool
    ) -> None:
        self.search, self._on_news, self._is_alone = search, on_news, is_alone
        self.session = Session(worker, protocol, self._on_event)
        self.session.on_entry = self._on_entry
        self.reset()

    def reset(self) -> None:
        self.input: Input | None = None  # once some has begun that this search takes
        self.entry: Entry | None = None
        self._resumed = inf  # when more input began after its final, in seconds of audio
        self.silence: Entry | None = None  # once its no-input timer has run out

    def _on_event(self, event: Event) -> None:
        is_over = self._is_alone and self.entry  # though the next entry may begin in the same round
        if isinstance(event, SpeechStart) and event.input in self.search.uris and not is_over:
            if (self.input, event.input) == ("speech", "dtmf"):  # keys take over while another search has yet to end
                self.reset()
            if self.entry:
                self._resumed = min(self._resumed, event.time)
            self.input = self.input or event.input
            self._on_news()

    def _on_entry(self, entry: Entry) -> None:
        result = entry.final.result
        if result.status == "no_input" and not self.input:
            self.silence = entry
        elif not self.entry and (self.input or result.input in self.search.uris):
            self.entry = entry
            self.input = result.input if result.input in self.search.uris else self.input
        self._on_news()

    def match(self, end: float) -> Result | None:
        """None if more input came between its final and `end`, so that it heard only a part of the entry."""
        result = self.entry and self.entry.final.result
        is_whole = result and self._resumed > end + _ROUNDING_SECONDS and result.input in self.search.uris
        return result if result and is_whole and result.status in ANSWERED else None


class Recognition:
    def __init__(
        self, worker: Worker, searches: list[Search], parameters: Parameters, on_input: Callable[[Input], None]
    ) -> None:
        """`on_input` is called once, at the first speech or key."""
        self.parameters = parameters
        self.queue: deque[rtp.Input | StartTimers] = deque()  # what is left in it at the end came after the entry
        self._on_input: Callable[[Input], None] | None = on_input
        self._lanes = [
            _Lane(worker, "mrcp_further_grammar" if rank else "mrcp", search, self._note_news, len(searches) == 1)
            for rank, search in enumerate(searches)
        ]
        self._is_hotword = parameters.headers["recognition-mode"] == "hotword"
        self._wake = asyncio.Event()
        self._has_news = self._is_waiting = self._has_audio = self._may_lack_key = False

    def put(self, item: rtp.Input | StartTimers) -> None:
        """Runs fifty times a second for every call, so plain audio for one search does not wake the task."""
        is_next = self._is_waiting and self._has_audio and not self.queue and len(self._lanes) == 1
        plain = item.data if is_next and isinstance(item, rtp.Audio) and not item.follows_silence else None
        if plain and self._lanes[0].session.offer_audio([plain]):
            return
        if len(self.queue) >= MOST_QUEUED:
            return self.interrupt(TooLarge("RTP comes far faster than it can be heard. Send it in real time."))
        self.queue.append(item)
        self._wake.set()

    def interrupt(self, error: SaysoError) -> None:
        self._lanes[-1].session.interrupt(error)

    async def run(self, codec: Codec | None, on_entry: Callable[[Entry], None]) -> Outcome:
        """However many searches there are, `on_entry` gets one entry at most."""
        try:
            outcome = await self._search(codec)
        finally:
            for lane in self._lanes:
                lane.reset()  # which frees any audio that was kept for capture
        if outcome.entry:
            on_entry(outcome.entry)
        return outcome._replace(entry=None)

    async def _search(self, codec: Codec | None) -> Outcome:
        """The channel holds a place among the worker's streams for the first search. Each further one takes its own."""
        audio = {"encoding": codec.encoding if codec else "mulaw", "sample_rate": codec.rate if codec else 8000}
        try:
            async with AsyncExitStack() as stack:
                for lane in self._lanes[1:]:
                    with suppress(Draining):  # a call that is in progress goes on
                        stack.enter_context(lane.session.admitted())
                for lane in self._lanes:
                    await stack.enter_async_context(lane.session.listening())
                    await lane.session.start(lane.search.options.model_copy(update=audio))
                return await self._listen()
        except SaysoError as refusal:
            return Outcome(Cause.RECOGNIZER_ERROR, refusal.message)
        last = self._outcome() if len(self._lanes) == 1 else None
        if last and last.result:
            return last
        error = next(lane.session.error for lane in self._lanes if lane.session.error)
        return Outcome(
            Cause.RECOGNIZER_ERROR, error.message or "The server is shutting down.", entry=last and last.entry
        )

    async def _listen(self) -> Outcome:
        if not self._is_hotword:
            return await self._next_outcome()
        with suppress(TimeoutError):
            async with asyncio.timeout(self.parameters.seconds("recognition-timeout")):
                while not (outcome := await self._next_outcome()).result and outcome.cause != Cause.NO_INPUT_TIMEOUT:
                    for lane in self._lanes:
                        lane.reset()
                return outcome
        return Outcome(Cause.HOTWORD_MAXTIME)

    async def _next_outcome(self) -> Outcome:
        while True:
            if self._has_news:
                if len(self._lanes) > 1 and self._outcome():
                    await self._catch_up()  # another search may be about to say that it has begun
                self._has_news = False
                if outcome := self._outcome():
                    return outcome
            if self.queue:
                await self._pass_on(self.queue.popleft())
            else:
                await self._wait()

    async def _wait(self) -> None:
        self._wake.clear()
        self._is_waiting = True
        try:
            await self._wake.wait()
        finally:
            self._is_waiting = False

    async def _catch_up(self) -> None:
        for lane in self._lanes:
            await lane.session.caught_up()

    async def _pass_on(self, item: rtp.Input | StartTimers) -> None:
        for lane in self._lanes:
            session = lane.session
            match item:
                case rtp.Audio():
                    is_stamped = item.follows_silence or not self._has_audio
                    await session.send_audio(item.data, item.time if is_stamped else None)
                case rtp.Loss() if item.seconds and self._has_audio:
                    await session.send_gap(item.seconds)
                case rtp.Key() if "dtmf" in lane.search.uris:
                    await session.press(item.key)
                case rtp.Silence():
                    await session.announce_silence()
                case StartTimers():
                    await session.start_timers()
        if isinstance(item, rtp.Audio):
            self._has_audio = self._has_audio or bool(item.data)
        elif isinstance(item, rtp.Loss):
            self._may_lack_key |= item.packets >= _PACKETS_OF_A_KEY
        elif isinstance(item, rtp.Key):
            await self._catch_up()  # if it ends the entry, the keys after it are not this entry's

    def _note_news(self) -> None:
        self._has_news = True
        self._wake.set()
        if self._on_input and not self._is_hotword and (begun := [lane.input for lane in self._lanes if lane.input]):
            self._on_input(begun[0])
            self._on_input = None

    def _outcome(self) -> Outcome | None:
        """None until every search that the input concerns has ended. Keys take over from speech."""
        begun = [lane for lane in self._lanes if lane.input]
        if not begun:
            is_silent = all(lane.silence for lane in self._lanes)
            return Outcome(Cause.NO_INPUT_TIMEOUT, entry=self._lanes[0].silence) if is_silent else None
        is_keyed = any(lane.input == "dtmf" for lane in begun)
        lanes = [lane for lane in begun if "dtmf" in lane.search.uris] if is_keyed else begun
        entries = [lane.entry for lane in lanes if lane.entry]
        if len(entries) < len(lanes):
            return None
        end = max(entry.end for entry in entries)
        matched = [(lane, match) for lane in lanes if (match := lane.match(end)) and (lane.input == "dtmf") == is_keyed]
        best, result = max(matched, key=lambda pair: pair[1].confidence) if matched else (lanes[0], None)
        entry = entries[lanes.index(best)]
        final, is_cut = entry.final, any(one.final.result.cause == "interrupted" for one in entries)
        if is_cut or (result and result.input == "dtmf" and self._may_lack_key and final.reason != "complete"):
            return Outcome(Cause.NO_MATCH, "interrupted", entry=_refused(entry, is_cut=True))
        is_late = final.reason == "max_speech"
        if not result:
            cause = Cause.NO_MATCH_MAXTIME if is_late else Cause.NO_MATCH
            return Outcome(cause, final.result.cause, entry=_refused(entry, is_cut=False))
        terminator = best.search.options.terminator if final.reason == "complete" else ""
        return Outcome(
            Cause.SUCCESS_MAXTIME if is_late else Cause.SUCCESS, None, result, best.search, terminator, entry
        )
