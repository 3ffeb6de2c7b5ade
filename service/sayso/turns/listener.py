"""A call's utterances, one after another: it takes the pipeline's output, and gives events."""

from math import inf
from typing import NamedTuple

from sayso.audio.ends import AudioEnd
from sayso.decoding.decision import INTERRUPTED, UNCERTAIN_EXTENT, Decision
from sayso.intake.clock import StallClock
from sayso.intake.keypad import Key
from sayso.intake.pipeline import Loss, Output, Steps
from sayso.model import Prompt
from sayso.results import ANSWERED, Final, Ready, Reason
from sayso.turns.endings import Ending, OnEnding
from sayso.turns.event_queue import EventQueue
from sayso.turns.head_start import HeadStart, SpareTime, head_start
from sayso.turns.second_pass_job import outcome_of
from sayso.turns.utterance import Utterance
from sayso.turns.wholeness import Gaps, end_was_heard, stops_in_word

STALL_SECONDS = 5.0  # for which the rest of an entry's audio is awaited


class StallLimit(NamedTuple):
    seconds: float  # on the stall clock
    reason: Reason | None  # None if a key is waiting in the look-ahead, and must be given first
    end: AudioEnd = AudioEnd.WHOLE


class Listener:
    """Used on the worker's thread alone. Its times are seconds of audio."""

    def __init__(self, prompt: Prompt, events: EventQueue, clock: StallClock, live: bool) -> None:
        """Unless `live`, there are only finals."""
        self._events, self._clock, self._emit = events, clock, events.put if live else None
        self.on_ending: OnEnding | None = None
        self._swallow_until = -inf  # a terminator that comes sooner belongs to the last entry
        self.gaps = Gaps()
        self.is_overhearing = False
        self._head_start: HeadStart | None = None  # the latest; another utterance's excerpt has another time
        self.utterance = Utterance(prompt, 0.0, self._emit)
        self.announce()

    def announce(self) -> None:
        if self._emit:
            self._emit(Ready(self.utterance.prompt.model.name, self.utterance.prompt.model.version))

    def take(self, item: Output, audio_end: float) -> Steps | None:
        """Returns the steps that are left, if it took only one slice of them or an utterance ended among them."""
        if isinstance(item, Key):
            if not self.is_overhearing:
                self._press(item)
        elif isinstance(item, Loss):
            if self.utterance.has_begun or not self.is_overhearing:
                self.gaps.lose(item, self.utterance)
        else:
            utterance = self.utterance
            steps = item.part(0, utterance.speech.slice_steps, item.time)
            taken, reason = utterance.hear(steps, timed=not self.is_overhearing)
            next_step = utterance.position
            utterance.position = min(next_step, audio_end)  # the last step may be part padding
            if reason:
                self._conclude(reason)
            if taken < len(item.log_posteriors):
                return item.part(taken, None, next_step)
        return None

    def use_silence(self, spare: SpareTime) -> None:
        if not self.is_overhearing:
            self._head_start = head_start(self.utterance, self._head_start, spare)

    def drops(self, key: Key) -> bool:
        """Whether the key is dropped: it means nothing here, or is the terminator of a complete entry."""
        utterance = self.utterance
        is_soon = not utterance.has_begun and key.time + self._clock.seconds < self._swallow_until
        if is_soon and key.key == utterance.prompt.options.terminator:
            self._swallow_until = -inf
            return True
        return not utterance.takes(key.key)

    def _press(self, key: Key) -> None:
        self.gaps.has_tones |= key.is_tone
        if not self.drops(key):
            self._restart_clock()
            if reason := self.utterance.press(key.key, key.time):
                self._conclude(reason)

    def _restart_clock(self) -> None:
        self._swallow_until -= self._clock.seconds
        self._clock.restart()

    def overhear(self) -> None:
        """What comes until the next `start` was said before the prompt. It gives no event, and runs no timer."""
        self.is_overhearing = True
        self.utterance = Utterance(self.utterance.prompt, self.utterance.position, None)

    def start(self, prompt: Prompt, time: float, level: float) -> None:
        """Drops the utterance in progress, whose rest will be no answer."""
        dropped, self.utterance = self.utterance, Utterance(prompt, time, self._emit)
        self.gaps.start(dropped, self.utterance, level)
        if dropped.has_begun:
            self._swallow_until = -inf
        self._restart_clock()
        self.is_overhearing = False

    def start_timers(self, time: float) -> None:
        if self.utterance.endpointer.start_timers(time, self.utterance.is_announced):
            self._restart_clock()

    def stall_limit(self, preview: list[Output], audio_end: float, level: float, is_announced: bool) -> StallLimit:
        """When the clock will end the utterance, if no more audio comes than the preview shows. It changes nothing.

        A lack of audio is silence, and runs the timers, only if the client omits silence or has announced this one.
        """
        utterance = self.utterance.copy()
        for item in preview:
            if not isinstance(item, Steps):
                return StallLimit(0.0, None)
            utterance.hear(item, timed=False)
        endpointer, state = utterance.endpointer, utterance.state
        is_omitted = utterance.prompt.options.silence == "omitted"
        is_silence = is_announced or (is_omitted and not stops_in_word(utterance, audio_end, level))
        has_no_audio = audio_end <= endpointer.onset  # as before any entry, and where keys come with none
        if endpointer.check(state, audio_end) or is_silence or has_no_audio:
            return StallLimit(endpointer.next_check - audio_end, endpointer.next_rule(state).reason)
        return StallLimit(STALL_SECONDS, "complete" if utterance.is_complete else "incomplete", AudioEnd.CUT)

    def end_audio(self, reason: Reason, end: AudioEnd, audio_end: float, level: float) -> None:
        """Ends the utterance where its audio stops. `level` is as `AudioPipeline.final_level` gives it."""
        self.utterance.position = audio_end
        self._conclude(reason, end, level)
        if end is not AudioEnd.CUT and reason != "max_speech":
            self.gaps.forget()

    def time_out(self) -> None:
        """The clock has ended the wait for input. A word may be beginning in the look-ahead, which the next gets."""
        self._conclude("no_input")

    def _conclude(self, reason: Reason, end: AudioEnd = AudioEnd.WHOLE, level: float = 1.0) -> None:
        """Gives the utterance's Final, and begins the next. Every entry ends here."""
        utterance, options = self.utterance, self.utterance.prompt.options
        is_cut = not end_was_heard(
            utterance, AudioEnd.CUT if reason == "max_speech" else end, utterance.position, level
        )
        is_part = is_cut or self.gaps.touch(utterance)
        if is_cut and utterance.has_begun:
            self.gaps.cut(utterance)
        elif reason == "terminator":
            self.gaps.forget()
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
        if is_part and decision.status != "no_input":
            heard = decision.alternatives[0].text if decision.status in ANSWERED else decision.heard
            decision, reason = INTERRUPTED._replace(heard=heard), "incomplete" if reason == "complete" else reason
        final = Final(reason, utterance.result(decision))
        is_settled = is_part or is_faint or utterance.may_lack_start
        outcome = final if is_settled else outcome_of(utterance, decision, final, self._head_start)
        self._head_start = None
        if self.on_ending:
            self.on_ending(Ending(options, utterance.searched_from, utterance.position))
        if isinstance(outcome, Final):
            self._events.put(outcome)
        else:
            self._events.put_later(outcome)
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
