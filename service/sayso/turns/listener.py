"""A call's utterances, one after another: it takes the pipeline's output, and gives events."""

from math import inf
from typing import NamedTuple

from sayso.decoding.decision import INTERRUPTED, UNCERTAIN_EXTENT, Decision
from sayso.intake.clock import StallClock
from sayso.intake.delivery import FADED, Stop
from sayso.intake.keypad import Key
from sayso.intake.pipeline import Loss, Output, Steps
from sayso.model import Prompt
from sayso.results import Final, Ready, Reason
from sayso.turns.endings import Ending, OnEnding
from sayso.turns.endpointer import State
from sayso.turns.event_queue import EventQueue
from sayso.turns.second_pass_job import second_pass_job
from sayso.turns.utterance import Utterance

_IN_SPEECH_SECONDS = 0.15  # audio that stops so soon after speech may have stopped inside a word
# Seconds of stall for which the rest of an entry is awaited. TCP's first five retries take a little over six.
_PATIENCE = {Stop.INTENDED: 0.0, Stop.CUT: 3.0, Stop.DOUBTFUL: 7.5}
_HARMLESS_LOSS_SECONDS = 0.1  # less than the shortest word
_AFTER_LOSS_SECONDS = 0.3  # speech that begins so soon after a loss may have begun in it


class StallLimit(NamedTuple):
    seconds: float  # on the stall clock
    reason: Reason | None  # None if a key is waiting in the look-ahead, and must be given first
    cuts_speech: bool = False


class Listener:
    """Used on the worker's thread alone. Its times are seconds of audio."""

    def __init__(self, prompt: Prompt, events: EventQueue, clock: StallClock, live: bool) -> None:
        """Unless `live`, there are only finals."""
        self._events, self._clock, self._emit = events, clock, events.put if live else None
        self.on_ending: OnEnding | None = None
        self._swallow_until = -inf  # a terminator that comes sooner belongs to the last entry
        self._broken_until = -inf  # speech that begins sooner is part of something that was not all heard
        self._loss = Loss(-inf, -inf)  # the latest
        self.utterance = Utterance(prompt, 0.0, self._emit)
        self.announce()

    def announce(self) -> None:
        if self._emit:
            self._emit(Ready(self.utterance.prompt.model.name, self.utterance.prompt.model.version))

    def take(self, item: Output, audio_end: float) -> Steps | None:
        """Returns the steps that are left, if it took only one slice of them or an utterance ended among them."""
        if isinstance(item, Key):
            self._press(item)
        elif isinstance(item, Loss):
            self._lose(item)
        else:
            utterance = self.utterance
            was_quiet_from = utterance.endpointer.last_input
            taken, reason = utterance.hear(item.part(0, utterance.speech.slice_steps, item.time))
            is_quiet = utterance.endpointer.last_input == was_quiet_from
            quiet_until = utterance.position if is_quiet else utterance.endpointer.onset
            self._clock.delivery.note_silence(quiet_until - was_quiet_from)
            next_step = utterance.position
            utterance.position = min(next_step, audio_end)  # the last step may be part padding
            if reason:
                self.conclude(reason)
            if taken < len(item.log_posteriors):
                return item.part(taken, None, next_step)
        return None

    def drops(self, key: Key) -> bool:
        """Whether the key is dropped: it means nothing here, or is the terminator of a complete entry."""
        utterance = self.utterance
        is_soon = not utterance.has_begun and key.time + self._clock.seconds < self._swallow_until
        if is_soon and key.key == utterance.prompt.options.terminator:
            self._swallow_until = -inf
            return True
        return not utterance.takes(key.key)

    def _press(self, key: Key) -> None:
        if not self.drops(key):
            self._restart_clock()
            if reason := self.utterance.press(key.key, key.time):
                self.conclude(reason)

    def _lose(self, loss: Loss) -> None:
        """Losses with less than a step between them count as one."""
        follows = loss.time - self._loss.end < self.utterance.prompt.model.step_seconds
        self._loss = loss = Loss(self._loss.time, loss.end) if follows else loss
        is_past_entry = self.utterance.is_complete and not _was_speaking(self.utterance, loss.time)
        if loss.end - loss.time > _HARMLESS_LOSS_SECONDS and not is_past_entry:
            self._broken_until = max(self._broken_until, loss.end + _AFTER_LOSS_SECONDS)

    def _restart_clock(self) -> None:
        self._swallow_until -= self._clock.seconds
        self._clock.restart()

    def start(self, prompt: Prompt, time: float) -> None:
        """Drops the utterance in progress."""
        if self.utterance.has_begun:
            self._swallow_until = -inf
        self._restart_clock()
        self.utterance = Utterance(prompt, time, self._emit)

    def start_timers(self, time: float) -> None:
        if self.utterance.endpointer.start_timers(time, self.utterance.is_announced):
            self._restart_clock()

    def stall_limit(self, preview: list[Output], audio_end: float, final_level: float) -> StallLimit:
        """When the clock will end the utterance, if no more audio comes than the preview shows. It changes nothing."""
        utterance = self.utterance.copy()
        for item in preview:
            if not isinstance(item, Steps):
                return StallLimit(0.0, None)
            utterance.hear(item, timed=False)
        stop, state = Stop.INTENDED, utterance.state
        if state in (State.INCOMPLETE, State.COMPLETE):
            # Where the timer runs out within the look-ahead, the audio itself has ended the entry.
            can_grow = state is State.INCOMPLETE and not utterance.endpointer.check(state, audio_end)
            stop = self._clock.delivery.stop(final_level if _was_speaking(utterance, audio_end) else None, can_grow)
        elif state is State.KEYED and audio_end > utterance.endpointer.last_input:  # so keys come along with audio
            stop = self._clock.delivery.stop(None, can_grow=True)
        seconds, reason = utterance.endpointer.stall_limit(state, audio_end, self._clock.grace, _PATIENCE[stop])
        return StallLimit(seconds, reason, stop is Stop.CUT)

    def end_by_clock(self, reason: Reason, cuts_speech: bool, audio_end: float) -> None:
        """After speech is cut, the rest of it may still come, and must not pass for an entry of its own."""
        if cuts_speech:
            self._broken_until = audio_end + self.utterance.prompt.options.incomplete_timeout_ms / 1000
        self.conclude("incomplete" if cuts_speech and reason == "complete" else reason, audio_end)

    def interrupt(self, audio_end: float, final_level: float) -> None:
        """Only an entry that cannot grow, and whose last word has ended, is still whole."""
        utterance = self.utterance
        is_whole = utterance.is_complete and (final_level <= FADED or not _was_speaking(utterance, audio_end))
        self.conclude("finish", audio_end, is_cut_short=not is_whole)

    def conclude(self, reason: Reason, end: float | None = None, *, is_cut_short: bool = False) -> None:
        """Gives the utterance's Final, and begins the next. Every entry ends here, at `end` or at its last step."""
        utterance, options = self.utterance, self.utterance.prompt.options
        if end is not None:
            utterance.position = end
        is_faint = reason == "no_input" and utterance.endpointer.has_heard_speech
        decision = Decision("no_input") if is_faint else utterance.decide()
        if utterance.may_lack_start and decision.status == "match":
            decision = UNCERTAIN_EXTENT
        if utterance.has_begun and not utterance.is_announced:  # it may be a noise, or nothing has fitted yet
            if decision.status == "no_match" and reason in ("complete", "incomplete", "max_speech"):
                self._listen_again()
                return
            if decision.status != "no_match":
                utterance.announce()
        is_broken = utterance.input == "speech" and utterance.endpointer.onset < self._broken_until
        if (is_cut_short or is_broken) and decision.status != "no_input":
            decision = INTERRUPTED
        final = Final(reason, utterance.result(decision))
        is_settled = is_cut_short or is_broken or is_faint or utterance.may_lack_start
        job = None if is_settled else second_pass_job(utterance, decision, final)
        if self.on_ending:
            self.on_ending(Ending(options, utterance.searched_from, utterance.position, job is not None))
        if job:
            self._events.put_later(job)
        else:
            self._events.put(final)
        self._clock.restart()
        self._swallow_until = (
            utterance.position + options.interdigit_timeout_ms / 1000 if reason == "complete" else -inf
        )
        self.utterance = Utterance(utterance.prompt, utterance.position, self._emit)

    def _listen_again(self) -> None:
        """Drops what was heard, with no event. The no-input timer goes on."""
        dropped = self.utterance
        self.utterance = Utterance(dropped.prompt, dropped.position, self._emit)
        self.utterance.start = dropped.start
        self.utterance.endpointer.resume(dropped.endpointer, dropped.position)


def _was_speaking(utterance: Utterance, time: float) -> bool:
    is_spoken = utterance.has_begun and utterance.input == "speech"
    return is_spoken and time - utterance.endpointer.last_input < _IN_SPEECH_SECONDS
