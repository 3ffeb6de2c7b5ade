"""One answer to a prompt, from the first step that is listened to until its result."""

from collections.abc import Callable
from copy import copy
from typing import Self

from sayso.recognition.audio_pipeline import Steps
from sayso.recognition.decision import Decision
from sayso.recognition.dtmf_input import DtmfInput
from sayso.recognition.endpointer import Endpointer, State
from sayso.recognition.model import Prompt
from sayso.recognition.speech_buffer import Excerpt, SpeechBuffer
from sayso.recognition.speech_input import SPEECH_BELOW, SpeechInput
from sayso.results import Event, Input, Partial, Reason, Result, SpeechStart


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
        self._speech: SpeechInput | None = None
        self._keys: DtmfInput | None = None
        self._buffer = _buffer_for(prompt)
        self._emit = emit
        self._partial, self._partial_hash = "", 0

    def copy(self) -> Self:
        """One that may hear steps, but not keys, with no effect on this one. It emits nothing."""
        other = copy(self)
        other.endpointer, other._speech, other._emit = copy(self.endpointer), self._speech and self._speech.copy(), None
        other._buffer = None
        return other

    @property
    def speech(self) -> SpeechInput:
        """Made when it is first needed, which for the utterance after an upload's final is never."""
        self._speech = self._speech or SpeechInput(self.prompt)
        return self._speech

    @property
    def has_begun(self) -> bool:
        return self.endpointer.has_begun

    @property
    def input(self) -> Input:
        return "dtmf" if self._keys else "speech"

    @property
    def state(self) -> State:
        if not self.has_begun:
            return State.WAITING
        if self._keys:
            return State.KEYED
        return State.COMPLETE if self.speech.search.is_complete() else State.INCOMPLETE

    @property
    def is_complete(self) -> bool:
        """Whether nothing could be added to the entry."""
        return self._keys.is_complete() if self._keys else self.state is State.COMPLETE

    def change_model(self, prompt: Prompt) -> None:
        """Only before it has begun. Its timers go on."""
        self.prompt, self._speech, self.endpointer.speech_run = prompt, None, 0.0
        self._buffer = _buffer_for(prompt)

    def hear(self, steps: Steps, *, timed: bool = True) -> tuple[int, Reason | None]:
        """Takes steps until a rule fires. Returns how many, and that rule's reason."""
        model, endpointer = self.prompt.model, self.endpointer
        time, log_posteriors, samples = steps
        step, had_begun = model.step_seconds, self.has_begun
        listening = not self._keys and not self.prompt.grammar.constraints.keys_only
        searched, taken, reason = 0, 0, None
        for silence in log_posteriors[:, model.garbage.silence].tolist():
            taken += 1
            self.position = time + taken * step
            if endpointer.hear_step(listening and silence < SPEECH_BELOW, step, self.position) and timed:
                if listening:
                    self.speech.advance(log_posteriors[searched:taken], time + searched * step)
                searched = taken
                if reason := endpointer.check(self.state, self.position):
                    break
        if listening:
            self.speech.advance(log_posteriors[searched:taken], time + searched * step)
            self.speech.has_speech = self.has_begun
            if self._buffer and samples is not None:
                self._buffer.add(
                    samples[:taken], log_posteriors[:taken], time, endpointer.onset if self.has_begun else None
                )
            if self.has_begun and not had_begun:
                self._announce()
            if self._emit and self.has_begun and self._partial_hash != (now := self.speech.search.text_hash):
                self._partial_hash = now
                self._report(self.speech.text_so_far())
        return taken, reason

    def takes(self, key: str) -> bool:
        options = self.prompt.options
        return options.endpointing if key == options.terminator else bool(self.prompt.grammar.keys)

    def press(self, key: str, time: float) -> Reason | None:
        """For a key that it `takes`. Any but the terminator takes the entry over from speech."""
        options, grammar, had_begun = self.prompt.options, self.prompt.grammar, self.has_begun
        is_terminator = key == options.terminator
        if is_terminator and had_begun:
            return "terminator"
        self._keys = self._keys or DtmfInput(grammar)
        self.endpointer.hear_key(time)
        if not had_begun:
            self._announce()
        if is_terminator:
            return "terminator"
        self._keys.press(key, time)
        self._report(self._keys.text_so_far())
        return "complete" if options.endpointing and self._keys.is_complete() else None

    def _announce(self) -> None:
        if self._emit:
            self._emit(SpeechStart(round(max(self.endpointer.onset, 0.0), 3), self.input))

    def _report(self, text: str) -> None:
        if self._emit and text != self._partial:
            self._partial = text
            self._emit(Partial(text))

    def decide(self) -> Decision:
        return self._keys.decide() if self._keys else self.speech.decide(self.position)

    def excerpt(self) -> Excerpt | None:
        """What the second pass would hear, if it can hear this utterance."""
        return self._buffer.excerpt() if self._buffer and not self._keys else None

    def result(self, decision: Decision, passes: int = 1) -> Result:
        return Result(
            status=decision.status,
            text=decision.alternatives[0].text if decision.status == "match" else "",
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
        )
