"""One caller's turn: when speech or keys begin, which timer ends them, and the result."""

from collections.abc import Callable
from math import inf, log

import numpy as np

from sayso.recognition.dtmf_input import DtmfInput
from sayso.recognition.model import Prompt
from sayso.recognition.speech_input import SpeechInput
from sayso.results import Event, Input, Partial, Reason, Result, SpeechStart

_SPEECH_BELOW = log(0.5)  # posterior of silence
_ONSET_SECONDS = 0.089  # of unbroken speech, to begin a turn
_RESUME_SECONDS = 0.059  # and to go on with one
_SLACK = 1e-6  # seconds; sums of steps are not exact


class Turn:
    """Timers run on `clock`: the audio that has been heard, and the time for which none came.

    Speech is what the network does not take for silence. It has learnt noise and music as silence, so unlike a
    threshold on level it is not held open by a loud line.
    """

    def __init__(self, prompt: Prompt, start: float, emit: Callable[[Event], None] | None) -> None:
        """With no `emit` there are no partial results."""
        self.prompt, self.start, self.position = prompt, start, start
        self._spoken: SpeechInput | None = None
        self._keyed: DtmfInput | None = None
        self._emit = emit
        self._waited = 0.0
        self._timers_from = start if prompt.options.start_timers else inf
        self._onset: float | None = None
        self._last_input = start
        self._run = 0.0  # seconds of unbroken speech
        self._blur, self._speech_steps = 0.0, 0
        self._partial, self._partial_hash = "", 0
        self.next_check = self._deadline()[0]  # by the clock; no timer can run out sooner

    @property
    def spoken(self) -> SpeechInput:
        """Made when it is first needed, which for the turn after an upload's final is never."""
        self._spoken = self._spoken or SpeechInput(self.prompt)
        return self._spoken

    @property
    def clock(self) -> float:
        return self.position + self._waited

    @property
    def has_begun(self) -> bool:
        return self._onset is not None

    @property
    def blur(self) -> float | None:
        return self._blur / self._speech_steps if self.has_begun and self._speech_steps else None

    def change_model(self, prompt: Prompt) -> None:
        """Only before the turn has begun. Its timers go on."""
        self.prompt, self._spoken, self._run = prompt, None, 0.0

    def start_timers(self, time: float) -> None:
        self._timers_from = min(self._timers_from, time + self._waited)
        self.next_check = min(self.next_check, self._deadline()[0])

    def _deadline(self) -> tuple[float, Reason]:
        """The timer that will run out first if nothing more is heard."""
        options = self.prompt.options
        if not options.endpointing:
            return inf, "finish"
        if self._onset is None:
            return self._timers_from + (options.no_input_timeout_ms or inf) / 1000, "no_input"
        if self._keyed:
            return self._last_input + options.interdigit_timeout_ms / 1000, "incomplete"
        silence: tuple[float, Reason] = (self._last_input + options.incomplete_timeout_ms / 1000, "incomplete")
        if self.spoken.search.is_complete():
            silence = (self._last_input + options.complete_timeout_ms / 1000, "complete")
        return min(silence, (self._onset + options.max_speech_ms / 1000, "max_speech"))

    def _expired(self) -> Reason | None:
        deadline, reason = self._deadline()
        self.next_check = deadline
        # Speech that has only just begun holds the silence timers until it proves itself or stops.
        return reason if deadline <= self.clock + _SLACK and (not self._run or reason == "max_speech") else None

    def _begin(self, time: float, kind: Input) -> None:
        if self._onset is None:
            self._onset = time + self._waited
            if self._emit:
                self._emit(SpeechStart(round(max(time, 0.0), 3), kind))

    def _report(self, text: str) -> None:
        if self._emit and text != self._partial:
            self._partial = text
            self._emit(Partial(text))

    def hear(self, scores: np.ndarray, summary: np.ndarray, time: float) -> tuple[int, Reason | None]:
        """Takes steps, the first of which is at `time`, until a timer runs out. Returns how many, and that timer."""
        options, step_seconds = self.prompt.options, self.prompt.model.step_seconds
        listening = not self._keyed and not self.prompt.grammar.constraints.keys_only
        soonest = min(options.complete_timeout_ms, options.incomplete_timeout_ms) / 1000
        searched, taken, reason = 0, 0, None
        for silence, peak in summary.tolist():
            taken += 1
            self.position = time + taken * step_seconds
            clock = self.position + self._waited
            if listening and silence < _SPEECH_BELOW:
                self._run += step_seconds
                self._blur -= peak
                self._speech_steps += 1
                if self._onset is None and self._run >= _ONSET_SECONDS:
                    self._begin(self.position - self._run, "speech")
                if self._onset is not None and self._run >= _RESUME_SECONDS and options.endpointing:
                    self._last_input = clock
                    self.next_check = min(clock + soonest, self._onset + options.max_speech_ms / 1000)
            else:
                self._run = 0.0
            if clock + _SLACK >= self.next_check:
                if listening:
                    self.spoken.advance(scores[searched:taken], time + searched * step_seconds)
                searched = taken
                if reason := self._expired():
                    break
        if listening:
            self.spoken.advance(scores[searched:taken], time + searched * step_seconds)
            if self._emit and self.has_begun and self._partial_hash != (now := self.spoken.search.text_hash):
                self._partial_hash = now
                self._report(self.spoken.text_so_far())
        return taken, reason

    def wait(self, seconds: float) -> Reason | None:
        """Runs the timers on while no audio comes."""
        self._waited += seconds
        self._run = 0.0
        return self._expired()

    def press(self, key: str, time: float) -> Reason | None:
        """A key takes the turn over from speech, unless it is the terminator."""
        options, grammar = self.prompt.options, self.prompt.grammar
        if key == options.terminator:
            if not options.endpointing:
                return None
            if not self.has_begun:
                self._begin(time, "dtmf")
                self._keyed = DtmfInput(grammar)
            return "terminator"
        if not grammar.keys:
            return None
        self._begin(time, "dtmf")
        self._keyed = self._keyed or DtmfInput(grammar)
        self._keyed.press(key, time)
        self._last_input, self._run = time + self._waited, 0.0
        self.next_check = self._deadline()[0]
        self._report(self._keyed.text_so_far())
        return "complete" if options.endpointing and self._keyed.is_complete() else None

    def result(self) -> Result:
        verdict = self._keyed.verdict() if self._keyed else self.spoken.verdict(self.blur, self.position)
        return Result(
            status=verdict.status,
            text=verdict.alternatives[0].text if verdict.status == "match" else "",
            confidence=verdict.alternatives[0].confidence if verdict.alternatives else 0.0,
            input="dtmf" if self._keyed else "speech",
            words=verdict.words,
            alternatives=verdict.alternatives,
            model=self.prompt.model.name,
            model_version=self.prompt.model.version,
            duration=round(self.position - self.start, 3),
        )
