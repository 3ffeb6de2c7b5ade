"""A call: audio and commands in, events out. Every protocol, and every upload, drives one of these.

One thread may send while another works. Sending only queues; `advance` does the work, for many streams at once.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from sayso.audio.ends import AudioEnd
from sayso.audio.files import Recording
from sayso.engine.inbox import Command, Inbox, Packet, Samples
from sayso.engine.model_swap import ModelSwap, Resolver
from sayso.errors import BadAudio, BadOption, excerpt
from sayso.grammar.srgs.meaning import deferring_scripts
from sayso.intake import scoring
from sayso.intake.audio_input import AudioInput, silence
from sayso.intake.clock import StallClock
from sayso.intake.pipeline import AudioPipeline
from sayso.model import Prompt
from sayso.options import KEYS
from sayso.results import Event
from sayso.turns.endings import OnEnding, OnSamples
from sayso.turns.event_queue import EventQueue
from sayso.turns.head_start import SpareTime
from sayso.turns.listener import Listener, StallLimit


class Strides(NamedTuple):
    """Seconds of audio that a stream gathers before it asks for work, unless a timer is due sooner."""

    before_speech: float = 0.15  # by which a barge-in may be late
    in_speech: float = 0.15  # by which a partial may be


USUAL_STRIDES = Strides()

# The most that a stream does in one round, so that none holds up the others.
_SLICE_SECONDS = 2.0  # of audio
_UPLOAD_SLICE_SECONDS = 4.0  # an upload shares its round with no other stream
_SLICE_BYTES = 2**16  # that are decoded at once
# Spent on taking audio in, and again on searching it. It is CPU time, or a stream would lose its place in the queue
# whenever a second pass took the core from it.
_SLICE_WORK_SECONDS = 0.005

_AHEAD_SECONDS = 2.0  # of audio, beyond the time since the stream opened
_IDLE_CHECK_SECONDS = 1.0  # between a stalled stream's looks for a newer model


class Stream:
    """`events` fills as work is done. After an error, `error` holds it and the stream does nothing more."""

    def __init__(self, prompt: Prompt, resolve: Resolver | None = None, *, live: bool = True) -> None:
        """With `resolve`, each utterance takes the newest model. Unless `live`, there are only finals."""
        self.outbox = EventQueue()
        self.events = self.outbox.ready
        self._failure: Exception | None = None
        self.live, self._opened = live, time.monotonic()
        self.wake: Callable[[Stream, bool], None] = lambda stream, urgent: None  # called when there is work
        self.is_unread: Callable[[], bool] = lambda: False  # as `not_reading`, for a layer below the sender
        self.on_samples: OnSamples | None = None  # hears all that goes into the pipeline
        self.spare_time: SpareTime | None = None  # for beginning a second pass early
        self.swap = ModelSwap(resolve)
        self._inbox = Inbox()
        self._input = AudioInput(prompt.options)
        self._pipeline = AudioPipeline(prompt.model)
        self._clock = StallClock()
        self._listener = Listener(prompt, self.outbox, self._clock, live)
        self._command: Command | None = None  # first in the inbox, and waiting for the audio before it to be searched
        self._stall_limit: StallLimit | None = None  # worked out once for each stall
        self._silent_from = -inf  # the end of the audio, when the client last announced silence
        self._next_visit = 0.0  # in a stall, by its clock
        self._holds = 0  # on the clock, by the sender
        self._noticed_bytes = 0  # that had been sent at the clock's last tick
        self._wake_at: float = 0  # bytes sent
        self._stride = 1  # bytes that are worth a round
        self._bytes_to_timer = inf  # until one may run out

    # The sender's side.

    def send_audio(self, *messages: bytes, timestamp: float | None = None) -> None:
        """`timestamp` is that of a lone message's first sample, in seconds from any origin.

        Time that the timestamps skip is silence that the sender left out. Audio that they repeat is dropped.
        """
        if not (size := sum(map(len, messages))):
            return
        self._inbox.put_audio(messages if timestamp is None else [Packet(b"".join(messages), timestamp)], size)
        if self._inbox.bytes_put >= self._wake_at:
            self._wake_at = inf  # once is enough; the next round sets it again
            self.wake(self, False)

    def send_gap(self, seconds: float, hides_key: bool = False) -> None:
        """So much audio was lost on its way. If a word may have been in it, that entry is `interrupted`.

        `hides_key` says that the report of a key may have been lost too.
        """
        if not (isfinite(seconds) and seconds >= 0):
            raise BadAudio(f"A gap must last zero seconds or more, not {seconds}.")
        self._queue(Command(end=lambda: self._lose(seconds, hides_key)))

    def announce_silence(self) -> None:
        """The client says that the caller is silent, so a lack of audio from here until the next is silence."""
        self._queue(Command(end=self._note_silence))

    def join_call(self) -> None:
        """A prompt's first audio comes next, from a line on which the caller may already be speaking."""
        self._queue(Command(end=lambda: self._listener.gaps.join(self._pipeline.time)))

    @contextmanager
    def overhearing(self) -> Iterator[None]:
        """What is sent in this block came just before the prompt. It only shows whether an entry was under way."""
        self._queue(Command(end=self._listener.overhear))
        yield
        self._queue(Command(self._close, self._stop_overhearing))

    def skip_silence(self, seconds: float) -> None:
        """So much silence lay between what was overheard and the audio that comes next. No timer counts it."""
        self._queue(Command(end=lambda: self._listener.gaps.skip(seconds)))

    def send_recording(self, recording: Recording) -> None:
        """It is decoded as it is needed."""
        self._queue(Samples(recording.slices(), recording.sample_rate))

    def finish(self, end: AudioEnd = AudioEnd.WHOLE) -> None:
        """Ends the utterance. Unless its audio is whole, an entry whose end was not heard is `interrupted`."""
        self._queue(Command(self._close, lambda: self._finish(end)))

    def start(self, prompt: Prompt) -> None:
        self._queue(Command(end=lambda: self._start(prompt)))

    def press(self, key: object) -> None:
        name = str(key).upper() if isinstance(key, str | int) else None
        if name not in KEYS:
            raise BadOption(f"key must be one of 0-9, *, # and A-D, not {excerpt(key)}.")
        self._queue(Command(end=lambda: self._pipeline.report_key(name, self._listener.drops)))

    def start_timers(self) -> None:
        self._queue(Command(end=lambda: self._listener.start_timers(self._pipeline.time)))

    @contextmanager
    def not_reading(self) -> Iterator[None]:
        """Marks time in which the server does not read from the client, so that it is not taken for a stall."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1

    def tell_endings(self, on_ending: OnEnding) -> None:
        self._listener.on_ending = on_ending

    def _queue(self, item: Samples | Command) -> None:
        self._inbox.put(item)
        self.wake(self, True)

    @property
    def error(self) -> Exception | None:
        """It comes after the finals of the entries before it, which may still be in their second pass."""
        return None if self.outbox.is_waiting else self._failure

    @property
    def backlog(self) -> int:
        """Bytes sent and not yet worked on."""
        return self._inbox.size

    @property
    def backlog_seconds(self) -> float:
        return self._inbox.size / self._input.bytes_per_second

    @property
    def seconds(self) -> float:
        """Of audio worked on so far."""
        return self._pipeline.time

    @property
    def seconds_received(self) -> float:
        """Of audio, with the backlog."""
        return self._pipeline.time + self.backlog_seconds

    @property
    def prompt(self) -> Prompt:
        return self._listener.utterance.prompt

    @property
    def in_utterance(self) -> bool:
        """Whether speech or keys have begun and no final has ended them."""
        return self._listener.utterance.has_begun

    # The worker's side.

    @property
    def has_work(self) -> bool:
        """Whether another round should follow without waiting for more to be sent."""
        has_input = self._inbox.has_command or self.backlog >= self._stride
        return not self._failure and (has_input or self._pipeline.has_work)

    @property
    def is_pressing(self) -> bool:
        """Whether a caller could be waiting for its next round: it has only just opened, or an utterance may end."""
        is_due = self.backlog >= self._bytes_to_timer or self._clock.is_stalled
        return is_due or self._inbox.has_command or self.outbox.is_waiting or bool(self.events)

    @property
    def is_behind(self) -> bool:
        """Whether it has more work than one round will do, as a fast sender or a wide search has."""
        return bool(self._pipeline.output) or self.backlog_seconds > _SLICE_SECONDS

    @property
    def is_ahead(self) -> bool:
        """Whether its audio has come much faster than anyone speaks, so that no caller can be waiting on the line."""
        return self._pipeline.time > time.monotonic() - self._opened + _AHEAD_SECONDS

    @property
    def is_held(self) -> bool:
        """Whether it waits for another thread: for second passes, or to compile its next grammar for a newer model."""
        return self.outbox.is_full or (self.swap.is_imminent and not self.in_utterance)

    def notice_time(self, now: float) -> bool:
        """Tells the stream the time by the wall clock. Returns whether that gives it work."""
        clock, sent = self._clock, self._inbox.bytes_put
        arrived, self._noticed_bytes = sent - self._noticed_bytes, sent
        is_waiting = not (arrived or self._holds or self.has_work or self.is_unread())
        clock.tick(now, arrived / self._input.bytes_per_second, is_waiting)
        if not clock.is_stalled:
            self._next_visit = 0.0
        return clock.is_stalled and clock.seconds >= self._next_visit and not self._failure

    def drop_work(self) -> None:
        """Once it will be worked on no more. Queued commands refer back to it, and would delay its being freed."""
        self._inbox.clear()
        self._command = None

    def _take_input(self) -> None:
        """Moves a slice of audio into the pipeline, and runs the commands that need not wait for its scores."""
        inbox, pipeline = self._inbox, self._pipeline
        self._follow_model()
        if self._command or pipeline.output or self.is_held:
            return
        until = pipeline.time + (_SLICE_SECONDS if self.live else _UPLOAD_SLICE_SECONDS)
        deadline = time.thread_time() + _SLICE_WORK_SECONDS
        while (item := inbox.first()) is not None:
            self._stall_limit = None
            if isinstance(item, Command):
                self._command = item
                if item.begin:
                    item.begin()
                if not self._end_command():
                    return
            elif not isinstance(item, Samples):
                self._take_audio()
            elif (samples := next(item.slices, None)) is not None:
                self._push(samples, item.rate)
            else:
                inbox.drop_first()
            if pipeline.time >= until or self.outbox.is_full or time.thread_time() > deadline:
                return

    def _take_audio(self) -> None:
        source = self._input
        room = min(int(_SLICE_SECONDS * source.bytes_per_second), _SLICE_BYTES)
        data, timestamp = self._inbox.take_audio(room)
        gap = 0.0 if timestamp is None else source.gap_before(timestamp, self._pipeline.time)
        if source.rate and round(gap * source.rate) > 0:
            self._inbox.put_first(Packet(data, None))
            self._fill(gap, source.rate)
            return
        samples = source.decode(data)
        self._clock.end_stall()
        self._push(samples[round(-gap * (source.rate or 0)) :], source.rate)

    def _push(self, samples: np.ndarray, rate: int | None) -> None:
        if len(samples) and rate:
            if self.on_samples and not self._listener.is_overhearing:
                utterance = self._listener.utterance
                self.on_samples(samples, rate, self._pipeline.time, utterance.prompt.options, utterance.has_begun)
            self._pipeline.push(samples, rate)

    def _fill(self, seconds: float, rate: int) -> None:
        """Has silence come next. What of it passed before the running timer began does not count towards that."""
        self._listener.utterance.endpointer.postpone(min(self._clock.end_stall(), seconds))
        self._inbox.put_first(Samples(silence(seconds, rate), rate))

    def _search(self) -> None:
        """Gives the listener the pipeline's output, for as long as a round allows."""
        pipeline, deadline = self._pipeline, time.thread_time() + _SLICE_WORK_SECONDS
        while pipeline.output and not self.is_held:
            self._search_slice()
            self._follow_model()
            if time.thread_time() > deadline:
                return

    def _search_slice(self) -> None:
        output = self._pipeline.output
        if rest := self._listener.take(output.popleft(), self._pipeline.time):
            output.appendleft(rest)

    def _end_command(self) -> bool:
        """Ends the command in progress, unless the audio before it has yet to be searched."""
        command = self._command
        if not command or self._pipeline.has_work:
            return False
        self._command = None
        self._inbox.drop_first()
        if command.end:
            command.end()
        self._follow_model()
        return True

    def _end_round(self, strides: Strides) -> None:
        """Searches the round's scores, and says when the stream wants to be worked on next."""
        self._search()
        if self._end_command():
            self._search()
        is_stalled = self._clock.is_stalled and self._noticed_bytes == self._inbox.bytes_put
        if is_stalled and not (self.backlog or self._pipeline.has_work or self._holds):
            self._watch_stall()
        if self.spare_time and self.in_utterance and not (self.has_work or self.is_ahead):
            self._listener.use_silence(self.spare_time)
        per_second, utterance = self._input.bytes_per_second, self._listener.utterance
        self._bytes_to_timer = self._pipeline.seconds_until(utterance.endpointer.next_check) * per_second
        stride = strides.in_speech if utterance.is_announced else strides.before_speech
        self._stride = max(int(min(self._bytes_to_timer, stride * per_second)), 1)
        self._wake_at = self._inbox.bytes_taken + self._stride

    def _watch_stall(self) -> None:
        """Until the stall has lasted long enough to end the utterance, it changes nothing."""
        pipeline, listener, seconds = self._pipeline, self._listener, self._clock.seconds
        self._next_visit = seconds + _IDLE_CHECK_SECONDS
        if not listener.utterance.prompt.options.endpointing:
            return
        level, is_announced = pipeline.final_level(), self._silent_from == pipeline.time
        limit = self._stall_limit or listener.stall_limit(pipeline.preview(), pipeline.time, level, is_announced)
        self._stall_limit, self._next_visit = limit, min(self._next_visit, limit.seconds)
        if seconds < limit.seconds:
            return
        self._stall_limit, self._next_visit, utterance = None, 0.0, listener.utterance
        if limit.reason == "no_input":
            listener.time_out()
            return
        pipeline.flush()
        while pipeline.output and listener.utterance is utterance:  # no more than the look-ahead
            self._search_slice()
        if limit.reason and listener.utterance is utterance:
            listener.end_audio(limit.reason, limit.end, pipeline.time, level)

    def _close(self) -> None:
        self._push(self._input.flush(), self._input.rate)
        self._pipeline.close()

    def _finish(self, end: AudioEnd) -> None:
        self._listener.end_audio("finish", end, self._pipeline.time, self._pipeline.final_level())
        self._pipeline.reopen(self._pipeline.scorer.model)

    def _stop_overhearing(self) -> None:
        self._opened -= self._pipeline.time  # it came at once, but from no fast sender
        self._start(self.prompt)

    def _note_silence(self) -> None:
        self._silent_from = self._pipeline.time

    def _lose(self, seconds: float, hides_key: bool) -> None:
        self._pipeline.lose(seconds, hides_key)
        self._fill(seconds, self._input.rate or self._pipeline.scorer.model.sample_rate)

    def _start(self, prompt: Prompt) -> None:
        if self._input.declared != (prompt.options.encoding, prompt.options.sample_rate):
            self._input = AudioInput(prompt.options)
        self._listener.start(prompt, self._pipeline.time, self._pipeline.final_level())
        self._pipeline.reopen(prompt.model)
        self._follow_model()
        self._listener.announce()

    def _follow_model(self) -> None:
        """An utterance that has begun keeps its model. One that has not takes the newest."""
        utterance, pipeline = self._listener.utterance, self._pipeline
        if not utterance.has_begun and pipeline.can_change_model and (prompt := self.swap.newer(utterance.prompt)):
            utterance.change_model(prompt)
            pipeline.change_model(prompt.model, utterance.position, utterance.start)
            self._stall_limit = None

    def _attempt(self, work: Callable[..., None], *arguments: np.ndarray | Strides) -> None:
        if not self._failure:
            try:
                work(*arguments)
            except Exception as error:  # one stream's failure ends that stream alone
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._failure = error

    def _release(self) -> None:
        try:
            self.outbox.release()
        except Exception as error:
            self._fail(error)


@deferring_scripts()
def advance(streams: Sequence[Stream], strides: Strides = USUAL_STRIDES) -> None:
    """One round of work: each stream takes in what it was sent, all are scored together, and each searches."""
    for stream in streams:
        stream._release()
        stream._attempt(stream._take_input)
    unscored = streams
    while unscored := [stream for stream in unscored if stream._pipeline.scorer.steps_ready and not stream._failure]:
        _score(unscored)
    for stream in streams:
        stream._attempt(stream._end_round, strides)


def _score(streams: Sequence[Stream]) -> None:
    scorers = [stream._pipeline.scorer for stream in streams]
    for batch in scoring.batches(scorers):
        try:
            scores = scoring.score([scorers[index] for index in batch])
        except Exception as error:
            for index in batch:
                streams[index]._fail(error)
            continue
        for index, rows in zip(batch, scores, strict=True):
            streams[index]._attempt(streams[index]._pipeline.accept, rows)


def run_until_idle(stream: Stream) -> list[Event]:
    """Does all of one stream's work in this thread. Returns the new events, or raises its error."""
    while not stream.error and (stream.backlog or stream.has_work):
        advance([stream])
    if stream.error:
        raise stream.error
    events = stream.events.copy()
    stream.events.clear()
    return events
