"""One answer to a prompt, from the first step that is listened to until its result."""

from collections.abc import Callable
from copy import copy
from math import inf
from typing import Self

from sayso.decoding.decision import Decision
from sayso.decoding.decoder import Decoder
from sayso.decoding.keys import KeyDecoder, takes_keys
from sayso.decoding.speech_buffer import Excerpt, SpeechBuffer
from sayso.intake.pipeline import Steps
from sayso.model import Prompt
from sayso.results import ANSWERED, Event, Input, Partial, Reason, Result, SpeechStart
from sayso.turns.endpointer import Endpointer, State

_FIT_CHECK_STEPS = 4  # between two looks at whether the speech fits, with `barge_in=match`
_LOUDER = 10 ** (8 / 10)  # power by which a caller must top the faint speech just before, for that to be another's


def _buffer_for(prompt: Prompt) -> SpeechBuffer | None:
    return SpeechBuffer(prompt.model) if prompt.model.second_network and prompt.options.effort != "fast" else None


class Utterance:
    """It takes steps and keys in order of time, and says when a rule has ended it.

    Speech is what the network does not take for silence. It has learnt noise and music as silence, so unlike a
    threshold on level it is not held open by a loud line.
    """

    def __init__(self, prompt: Prompt, start: float, emit: Callable[[Event], None] | None) -> None:
        """With no `emit` there are no partial results."""
        self.prompt, self.start = prompt, start
        self.position = start  # the end of the last step
        self.endpointer = Endpointer(prompt.options, start)
        self._speech: Decoder | None = None
        self._keys: KeyDecoder | None = None
        self._buffer = _buffer_for(prompt)
        self._emit = emit
        self._partial, self._partial_hash = "", 0
        self._is_listening = bool(prompt.active.spoken or prompt.active.takes_speech)
        self._steps, self._peak = 0, 0.0  # so far, and the power of the loudest
        self._has_lost_faint_speech = False
        self.is_announced = False  # whether its SpeechStart has been given

    def copy(self) -> Self:
        """One that may hear steps, but not keys, with no effect on this one. It emits nothing."""
        other = copy(self)
        other.endpointer, other._speech, other._emit = copy(self.endpointer), self._speech and self._speech.copy(), None
        other._buffer = None
        return other

    @property
    def speech(self) -> Decoder:
        """Made when it is first needed, which for the utterance after an upload's final is never."""
        self._speech = self._speech or Decoder(self.prompt)
        return self._speech

    @property
    def has_begun(self) -> bool:
        return self.endpointer.has_begun

    @property
    def searched_from(self) -> float:
        """Later than its start if faint or unfitting speech was passed over."""
        return max(self.start, self._speech.start) if self._speech else self.start

    @property
    def input(self) -> Input:
        return "dtmf" if self._keys else "speech"

    @property
    def state(self) -> State:
        if not self.has_begun:
            return State.WAITING
        if self._keys:
            return State.KEYED_COMPLETE if self._keys.is_complete() else State.KEYED
        if not self.speech.is_complete():
            return State.INCOMPLETE
        is_confirmed = self.prompt.grammar.constraints.checksum and self.decide().status == "match"
        return State.CONFIRMED if is_confirmed else State.COMPLETE

    @property
    def is_complete(self) -> bool:
        """Whether nothing could be added to the entry."""
        return self._keys.is_complete() if self._keys else self.has_begun and self.speech.is_complete()

    @property
    def is_keyed_in_full(self) -> bool:
        """Whether it has as many keys as an entry can have. A command's key is no such entry."""
        return bool(self._keys and self._keys.is_complete() and not self._keys.command)

    def change_model(self, prompt: Prompt) -> None:
        """Only before it has begun. Its timers go on."""
        self.prompt, self._speech, self.endpointer.speech_run = prompt, None, 0.0
        self._buffer = _buffer_for(prompt)

    def hear(self, steps: Steps, *, timed: bool = True) -> tuple[int, Reason | None]:
        """Takes steps until a rule fires. Returns how many, and that rule's reason."""
        model, endpointer = self.prompt.model, self.endpointer
        time, log_posteriors, samples, levels = steps
        step, count, is_listening = model.step_seconds, len(log_posteriors), self._is_listening and not self._keys
        awaits_fit = is_listening and timed and self.prompt.options.barge_in == "match"
        silences = log_posteriors[:, model.garbage.silence].tolist() if is_listening else [0.0] * count
        powers = [inf] * count if levels is None else levels.tolist()
        taken, reason, had_begun = 0, None, endpointer.has_begun
        while taken < count and not reason:
            first, last, looks_for_fit = taken, count, awaits_fit and not self.is_announced
            if looks_for_fit and had_begun:
                last = min(first + _FIT_CHECK_STEPS - self._steps % _FIT_CHECK_STEPS, count)
            taken = endpointer.hear(silences, powers, range(first, last), time, step)
            self._steps += taken - first
            self._peak, self.position = max(self._peak, *powers[first:taken]), time + taken * step
            if is_listening:
                speech, part = self.speech, None if levels is None else levels[first:taken]
                speech.advance(log_posteriors[first:taken], time + first * step, part)
                speech.has_speech = endpointer.has_heard_speech
            if not had_begun and (had_begun := endpointer.has_begun):
                self._begin_speech()
            if had_begun and endpointer.is_clear and self.prompt.options.barge_in == "speech":
                self.announce()
            if looks_for_fit and had_begun and self._steps % _FIT_CHECK_STEPS == 0 and self.speech.fits_so_far():
                self.announce()
            if timed and endpointer.is_due(self.position):
                reason = endpointer.check(self.state, self.position)
        if is_listening and self._buffer and samples is not None:
            self._buffer.add(samples[:taken], log_posteriors[:taken], time, endpointer.onset if had_begun else None)
        if is_listening and self._emit and self.is_announced and self._partial_hash != (now := self.speech.text_hash):
            self._partial_hash = now
            self._report(self.speech.text_so_far())
        return taken, reason

    def _begin_speech(self) -> None:
        """Faint speech from long before, such as the prompt's echo, is no part of the answer."""
        self.speech.begin(self.endpointer.onset - self.speech.start)
        states = {State.INCOMPLETE}
        if not all(grammar.is_endless for grammar in self.prompt.active.spoken):
            states |= (
                {State.COMPLETE, State.CONFIRMED} if self.prompt.grammar.constraints.checksum else {State.COMPLETE}
            )
        self.endpointer.expect(states)
        if self.endpointer.faint_peak:
            whole, self._speech = self.speech, self.speech.from_onset()
            pause = self.endpointer.onset - self.endpointer.faint_end
            self._has_lost_faint_speech = (
                whole is not self._speech and pause < self.prompt.options.incomplete_timeout_ms / 1000
            )

    @property
    def may_lack_start(self) -> bool:
        """Whether the faint speech that was passed over may have been the same quiet caller's."""
        return self._has_lost_faint_speech and not self._keys and self._peak < _LOUDER * self.endpointer.faint_peak

    def takes(self, key: str) -> bool:
        options = self.prompt.options
        if key == options.terminator:
            return options.endpointing
        return takes_keys(self.prompt) or key in (options.command_keys or ())

    def press(self, key: str, time: float) -> Reason | None:
        """For a key that it `takes`. Any but the terminator takes the entry over from speech."""
        options = self.prompt.options
        is_terminator = key == options.terminator
        if is_terminator and self.has_begun:
            return "terminator"
        if not self._keys:
            spoken = self.speech.judgement.spoken_part(time) if self.has_begun and not is_terminator else None
            self._keys = KeyDecoder(self.prompt, spoken)
        if not is_terminator:
            self._keys.press(key, time)
        is_complete = not is_terminator and self._keys.is_complete()
        self.endpointer.hear_key(time, State.KEYED_COMPLETE if is_complete else State.KEYED)
        self.announce()
        if is_terminator:
            return "terminator"
        self._report(self._keys.text_so_far())
        awaits_terminator = options.terminator and options.terminator_timeout_ms and not self._keys.command
        return "complete" if options.endpointing and is_complete and not awaits_terminator else None

    def announce(self) -> None:
        if self._emit and not self.is_announced:
            self._emit(SpeechStart(round(max(self.endpointer.onset, 0.0), 3), self.input))
        self.is_announced = True

    def _report(self, text: str) -> None:
        if self._emit and text != self._partial:
            self._partial = text
            self._emit(Partial(text))

    def decide(self) -> Decision:
        return self._keys.decide() if self._keys else self.speech.decide(self.position)

    def excerpt(self) -> Excerpt | None:
        """What the second pass would hear, if it can hear this utterance."""
        if not (self._buffer and self._speech and not self._keys):
            return None
        return self._buffer.excerpt(self._speech.echo_end or self._speech.start)

    def result(self, decision: Decision, passes: int = 1, transcript: str | None = None) -> Result:
        network = self.prompt.model.second_network
        if network and network.transcribes and decision.status == "no_input" and not self._keys:
            transcript = ""
        return Result(
            status=decision.status,
            text=decision.alternatives[0].text if decision.status in ANSWERED else "",
            confidence=decision.alternatives[0].confidence if decision.alternatives else 0.0,
            input=self.input,
            words=list(decision.words),
            alternatives=list(decision.alternatives),
            model=self.prompt.model.name,
            model_version=self.prompt.model.version,
            duration=round(self.position - self.start, 3),
            cause=decision.cause,
            heard=decision.heard,
            passes=passes,
            meaning=decision.meaning,
            transcript=transcript,
            tag=self.prompt.options.tag,
        )
