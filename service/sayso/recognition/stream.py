"""A call: audio and commands in, events out. Every protocol, and every upload, drives one of these.

One thread may send while another works. Sending only queues; `advance` does the work, for many streams at once.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import floor, inf
from typing import NamedTuple

import numpy as np

from sayso.audio.files import Recording
from sayso.audio.live import LiveDecoder
from sayso.errors import BadOption, excerpt
from sayso.options import KEYS
from sayso.recognition import front_end
from sayso.recognition.audio_pipeline import Line
from sayso.recognition.dtmf_input import Echoes
from sayso.recognition.model import Model, Prompt
from sayso.recognition.utterance import Turn
from sayso.results import Event, Final, Ready, Reason

STALL_SECONDS = 0.5  # with no audio for so long, the clock runs the timers on
STRIDE_SECONDS = 0.15  # of audio that a stream gathers before it asks for work, unless a timer is due sooner
_SLICE_SECONDS = 2.0  # the most audio that a stream takes in one round, so that none holds up the others
_IDLE_CHECK_SECONDS = 1.0  # between an idle stream's looks for a newer model

Resolver = Callable[[str], Model]  # the model that now has a name; quick, or raises UnknownModel


class _Command(NamedTuple):
    run: Callable[[], None]
    needs_all_audio: bool  # whether the look-ahead must be flushed first


@dataclass
class _Stall:
    seen: int = -1  # how much had been sent at the last look
    since: float = 0.0  # by the wall clock
    seconds: float = 0.0  # 0 until it has lasted STALL_SECONDS
    counted: float = 0.0  # of those, how many the timers have been told of
    next_visit: float = STALL_SECONDS


class Stream:
    """`events` fills as work is done. After an error, `error` holds it and the stream does nothing more."""

    def __init__(self, prompt: Prompt, resolve: Resolver | None = None, *, live: bool = True) -> None:
        """With `resolve`, each turn takes the newest model. Unless `live`, there are only finals."""
        self.events: list[Event] = []
        self.error: Exception | None = None
        self.wake: Callable[[Stream, bool], None] = lambda stream, urgent: None  # called when there is work
        self._resolve, self._emit = resolve, self.events.append if live else None
        self._inbox: deque[bytes | Iterator[tuple[np.ndarray, int]] | _Command] = deque()
        self._sent = self._taken = self._wake_at = 0  # bytes; a command counts as one
        self._commands_sent = self._commands_run = 0
        self._due: _Command | None = None  # first in the inbox, and waiting only for this round's scores
        self._stride = 1  # bytes that are worth a round
        self._bytes_to_timer = inf  # until one may run out
        self._bytes_per_second = 8000  # until audio shows otherwise
        self._decoder = LiveDecoder(prompt.options.encoding, prompt.options.sample_rate)
        self._line = Line(prompt.model)
        self._turn = Turn(prompt, 0.0, self._emit)
        self._swallow_for = 0.0  # seconds by the clock, from the turn's start, in which a terminator is ignored
        self._stall, self._echoes = _Stall(), Echoes()
        self._announce()

    # The sender's side.

    def send_audio(self, data: bytes) -> None:
        if data:
            self._inbox.append(data)
            self._sent += len(data)
            if self._sent >= self._wake_at:
                self._wake_at = self._sent + 2**40  # once is enough; the next round sets it again
                self.wake(self, False)

    def send_recording(self, recording: Recording) -> None:
        """It is decoded as it is needed."""
        self._queue((samples, recording.sample_rate) for samples in recording.slices())

    def finish(self) -> None:
        self._queue(_Command(lambda: self._conclude("finish"), needs_all_audio=True))

    def start(self, prompt: Prompt) -> None:
        self._queue(_Command(lambda: self._start(prompt), needs_all_audio=False))

    def press(self, key: object) -> None:
        name = str(key).upper() if isinstance(key, str | int) else None
        if name not in KEYS:
            raise BadOption(f"key must be one of 0-9, *, # and A-D, not {excerpt(key)}.")
        self._queue(_Command(lambda: self._press(name, self._line.time, by_tone=False), needs_all_audio=True))

    def start_timers(self) -> None:
        self._queue(_Command(lambda: self._turn.start_timers(self._line.time), needs_all_audio=False))

    def _queue(self, item: Iterator[tuple[np.ndarray, int]] | _Command) -> None:
        self._inbox.append(item)
        self._sent += 1
        self._commands_sent += 1
        self.wake(self, True)

    @property
    def backlog(self) -> int:
        """Bytes sent and not yet worked on."""
        return self._sent - self._taken

    @property
    def seconds(self) -> float:
        """Of audio worked on so far."""
        return self._line.time

    @property
    def in_turn(self) -> bool:
        """Whether speech or keys have begun and no final has ended them."""
        return self._turn.has_begun

    # The worker's side.

    @property
    def has_work(self) -> bool:
        """Whether another round should follow without waiting for more to be sent."""
        if self.error:
            return False
        return bool(
            self._commands_sent > self._commands_run or self.backlog >= self._stride or self._line.front.steps_ready
        )

    @property
    def is_pressing(self) -> bool:
        """Whether its next round may end a turn, so that a caller could be waiting for it."""
        return (
            self._commands_sent > self._commands_run or self.backlog >= self._bytes_to_timer or self._stall.seconds > 0
        )

    def notice_time(self, now: float) -> bool:
        """Tells the stream the time by the wall clock. Returns whether that gives it work."""
        stall = self._stall
        if stall.seen != self._sent or self.has_work:
            stall.seen, stall.since, stall.seconds, stall.counted = self._sent, now, 0.0, 0.0
            stall.next_visit = STALL_SECONDS
        elif now - stall.since >= STALL_SECONDS:
            stall.seconds = now - stall.since
        return stall.seconds >= stall.next_visit and not self.error

    def _take_input(self) -> None:
        """Moves up to a slice of audio into the line, and runs the commands that need not wait for its scores."""
        line, stall = self._line, self._stall
        self._follow_model()
        until = line.time + _SLICE_SECONDS
        stalled = stall.seconds > stall.counted and self._turn.prompt.options.endpointing
        if stalled and line.is_drained:
            self._wait()
        while self._inbox and line.time < until:
            item = self._inbox[0]
            if isinstance(item, bytes):
                self._take_bytes()
            elif isinstance(item, _Command):
                if item.needs_all_audio:
                    self._push(self._decoder.flush())
                    if not line.is_drained:
                        line.drain()
                if line.front.steps_ready:
                    self._due = item
                    return
                self._pop()
                item.run()
            elif piece := next(item, None):
                line.push(*piece)
            else:
                self._pop()
        if stalled and not line.is_drained and stall.seen == self._sent:
            line.drain()

    def _pop(self) -> None:
        self._inbox.popleft()
        self._taken += 1
        self._commands_run += 1

    def _take_bytes(self) -> None:
        data, inbox, room = bytearray(), self._inbox, int(_SLICE_SECONDS * self._bytes_per_second)
        while inbox and isinstance(item := inbox[0], bytes) and len(data) < room:
            inbox.popleft()
            if len(item) > room:  # cut once into slices, so that a huge message is not copied over and over
                inbox.extendleft(reversed([item[at : at + room] for at in range(0, len(item), room)]))
            else:
                data += item
        self._taken += len(data)
        samples = self._decoder.decode(data)
        if len(samples) >= 64 and self._decoder.sample_rate:
            self._bytes_per_second = max(round(len(data) / len(samples)), 1) * self._decoder.sample_rate
        self._push(samples)

    def _push(self, samples: np.ndarray) -> None:
        if len(samples) and self._decoder.sample_rate:
            self._line.push(samples, self._decoder.sample_rate)

    def _absorb(self, scores: np.ndarray) -> None:
        """Searches new scores. Key tones take effect at their place among them, so cutting changes nothing."""
        line, front = self._line, self._line.front
        summary, time = line.normalise_scores(scores)
        step, done = front.model.step_seconds, 0
        while done < len(scores) and line.front is front:
            stop = min(max(floor((line.keys[0][0] - time) / step + 1e-6), done), len(scores)) if line.keys else None
            taken, reason = self._turn.hear(scores[done:stop], summary[done:stop], time + done * step)
            done += taken
            self._turn.position = min(self._turn.position, line.time)  # the last step may be part padding
            if reason:
                self._conclude(reason)
            elif done < len(scores):
                time_of_key, key = line.keys.popleft()
                self._press(key, time_of_key, by_tone=True)
            self._follow_model()
        if line.front.closed:
            line.reopen()

    def _end_round(self, stride_seconds: float) -> None:
        """Runs a command whose audio has now been searched, and says when the stream wants to be worked on next."""
        stall, due, self._due = self._stall, self._due, None
        if due and not self._line.front.steps_ready:
            self._pop()
            due.run()
        if stall.seconds > stall.counted and self._line.is_drained and stall.seen == self._sent:
            self._wait()
        self._follow_model()
        turn = self._turn
        left = turn.next_check - turn.clock
        if stall.seconds:
            stall.next_visit = stall.seconds + min(left, _IDLE_CHECK_SECONDS)
        self._bytes_to_timer = self._line.seconds_until(turn.position + left) * self._bytes_per_second
        self._stride = max(int(min(self._bytes_to_timer, stride_seconds * self._bytes_per_second)), 1)
        self._wake_at = self._taken + self._stride

    def _wait(self) -> None:
        stall = self._stall
        reason = self._turn.wait(stall.seconds - stall.counted)
        stall.counted = stall.seconds
        if reason:
            self._conclude(reason)

    def _announce(self) -> None:
        if self._emit:
            self._emit(Ready(self._turn.prompt.model.name, self._turn.prompt.model.version))

    def _conclude(self, reason: Reason) -> None:
        turn = self._turn
        if reason == "finish":
            turn.position = self._line.time
        self.events.append(Final(reason, turn.result()))
        self._swallow_for = turn.prompt.options.interdigit_timeout_ms / 1000 * (reason == "complete")
        self._turn = Turn(turn.prompt, turn.position, self._emit)

    def _press(self, key: str, time: float, by_tone: bool) -> None:
        if self._echoes.is_echo(key, time, by_tone):
            return
        self._follow_model()
        turn = self._turn
        soon = not turn.has_begun and turn.clock - turn.start < self._swallow_for
        if soon and key == turn.prompt.options.terminator:
            self._swallow_for = 0.0
        elif reason := turn.press(key, time):
            self._conclude(reason)

    def _start(self, prompt: Prompt) -> None:
        old, new = self._turn, prompt.options
        if (old.prompt.options.encoding, old.prompt.options.sample_rate) != (new.encoding, new.sample_rate):
            self._decoder = LiveDecoder(new.encoding, new.sample_rate)
        self._swallow_for = 0.0 if old.has_begun else self._swallow_for - (old.clock - old.start)
        self._line.reopen()
        self._line.change_model(prompt.model, self._line.time, self._line.time)
        self._turn = Turn(prompt, self._line.time, self._emit)
        self._follow_model()
        self._announce()

    def _follow_model(self) -> None:
        """A turn that has begun keeps its model. One that has not takes the newest."""
        turn = self._turn
        if self._resolve and not turn.has_begun:
            model = self._resolve(turn.prompt.options.model)
            if model is not turn.prompt.model:
                turn.change_model(model.prompt(turn.prompt.options))
                self._line.change_model(model, turn.position, turn.start)

    def _attempt(self, work: Callable[..., None], *arguments: np.ndarray | float) -> None:
        if not self.error:
            try:
                work(*arguments)
            except Exception as error:  # one stream's failure ends that stream alone
                self.error = error


def advance(streams: Sequence[Stream], stride_seconds: float = STRIDE_SECONDS) -> None:
    """One round of work: each stream takes in what it was sent, all are scored together, and each searches."""
    for stream in streams:
        stream._attempt(stream._take_input)
    working = [stream for stream in streams if not stream.error]
    fronts = [stream._line.front for stream in working]
    for batch in front_end.batches(fronts):
        try:
            scores = front_end.score([fronts[index] for index in batch])
        except Exception as error:
            for index in batch:
                working[index].error = error
            continue
        for index, rows in zip(batch, scores, strict=True):
            working[index]._attempt(working[index]._absorb, rows)
    for stream in working:
        stream._attempt(stream._end_round, stride_seconds)


def run_until_idle(stream: Stream) -> list[Event]:
    """Does all of one stream's work in this thread. Returns the new events, or raises its error."""
    while not stream.error and (stream.backlog or stream.has_work):
        advance([stream])
    if stream.error:
        raise stream.error
    events = stream.events.copy()
    stream.events.clear()
    return events
