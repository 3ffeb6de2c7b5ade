"""Decides when an entry has begun and when it has ended. Its times are seconds of audio."""

from collections.abc import Sequence
from enum import Enum, auto
from math import inf
from typing import Literal, NamedTuple

from sayso.decoding.speech import ONSET_SECONDS, SPEECH_BELOW
from sayso.options import Options
from sayso.results import Reason

_RESUME_SECONDS = 0.059  # and to go on with one
# Speech is clear once a run has so many steps whose log posterior of silence is so low. Barks and sneezes seldom have.
_CLEAR_STEPS, _CLEAR_BELOW = 2, -3.0
_FAINT_RISE_SECONDS = 0.3  # of a run that was too faint until now, which counts as the start of the voice
_GATE_DBFS, _GATE_RANGE_DB = -36.0, 48.0  # the level that a voice must reach, at a sensitivity of 0.5, and its span
_SLACK = 1e-6  # seconds; sums of steps are not exact


class State(Enum):
    WAITING = auto()  # for speech or a key
    KEYED = auto()
    KEYED_COMPLETE = auto()  # only the terminator can follow
    INCOMPLETE = auto()  # spoken, and unfinished or able to grow
    COMPLETE = auto()  # spoken, and nothing can be added
    CONFIRMED = auto()  # complete, and a match that passes its checksum


_SPOKEN = {State.INCOMPLETE, State.COMPLETE, State.CONFIRMED}


class Rule(NamedTuple):
    reason: Reason
    states: set[State]  # in which it applies
    counts_from: Literal["timers_started", "last_input", "onset"]
    timeout: str  # the option that gives its milliseconds
    cuts_speech: bool = False  # the others wait for a sound that has just begun to prove itself or stop
    unless_given: int | None = None  # milliseconds that take the place of the option's default


RULES = (
    Rule("no_input", {State.WAITING}, "timers_started", "no_input_timeout_ms"),
    Rule("incomplete", {State.KEYED}, "last_input", "interdigit_timeout_ms"),
    Rule("complete", {State.KEYED_COMPLETE}, "last_input", "terminator_timeout_ms"),
    Rule("complete", {State.COMPLETE}, "last_input", "complete_timeout_ms"),
    Rule("complete", {State.CONFIRMED}, "last_input", "complete_timeout_ms", unless_given=400),
    Rule("incomplete", {State.INCOMPLETE}, "last_input", "incomplete_timeout_ms"),
    Rule("max_speech", _SPOKEN, "onset", "max_speech_ms", cuts_speech=True),
)
_SPEECH_RULES = [rule for rule in RULES if rule.states & _SPOKEN]


class Endpointer:
    """One utterance's. It is told of each step and key, and asked whether a rule has fired."""

    def __init__(self, options: Options, start: float) -> None:
        self.timers_started = start if options.start_timers else inf
        self.onset = inf
        self.last_input = start
        self.speech_run = 0.0  # seconds of unbroken speech, up to now
        self.faint_peak, self.faint_end = 0.0, -inf  # the power and the end of speech too faint to begin an entry
        self._run_peak = 0.0
        is_gated = options.endpointing and options.sensitivity < 1
        self._gate = 10 ** ((_GATE_DBFS + _GATE_RANGE_DB * (0.5 - options.sensitivity)) / 10) if is_gated else 0.0
        self._clear_steps = 0  # in the present run
        self.is_clear = not is_gated  # whether the entry, once it has begun, is known not to be a noise
        self._options = options
        self.expect(_SPOKEN)
        self._speech_limit = inf  # the deadline of the rules that count from the onset
        self.next_check = start  # no rule can fire sooner
        self.check(State.WAITING, start)

    def expect(self, states: set[State]) -> None:
        """Takes those that a spoken entry can reach. There is no need to `check` for other timers after every word."""
        rules = [rule for rule in _SPEECH_RULES if rule.states & states]
        self._soonest = min(self._timeout(rule) for rule in rules if rule.counts_from == "last_input")

    @property
    def has_begun(self) -> bool:
        return self.onset < inf

    @property
    def has_heard_speech(self) -> bool:
        """However faint."""
        return self.has_begun or self.faint_end > -inf or self.speech_run >= ONSET_SECONDS

    def _timeout(self, rule: Rule) -> float:
        milliseconds = getattr(self._options, rule.timeout)
        if rule.unless_given and rule.timeout not in self._options.model_fields_set:
            milliseconds = rule.unless_given
        return milliseconds / 1000 if self._options.endpointing and milliseconds is not None else inf

    def _deadline(self, rule: Rule) -> float:
        return float(getattr(self, rule.counts_from)) + self._timeout(rule)

    def hear(self, silences: Sequence[float], levels: Sequence[float], steps: range, time: float, step: float) -> int:
        """Takes some steps of a run that begins at `time`, by their log posterior of silence and their power.

        It stops after a step that begins the entry, makes it clear, or `is_due`. Returns the number of the next step.
        """
        run, due = self.speech_run, self.next_check - _SLACK
        is_settled = self.has_begun and self.is_clear
        for index in steps:
            end = time + (index + 1) * step
            if silences[index] >= SPEECH_BELOW:
                if run and not is_settled:
                    self._end_run(run, end)
                run = 0.0
            else:
                run += step
                has_news = not is_settled and self._hear_start(run, silences[index], levels[index], end)
                if run >= _RESUME_SECONDS and self.onset < inf:
                    self.last_input, deadline = end, end + self._soonest
                    self.next_check = deadline if deadline < self._speech_limit else self._speech_limit
                    due = self.next_check - _SLACK
                if has_news:
                    break
            if end >= due:
                break
        self.speech_run = run
        return index + 1

    def _hear_start(self, run: float, silence: float, level: float, end: float) -> bool:
        """Takes the last step of `run` seconds of speech. Returns whether it began the entry, or made it clear."""
        before = self.has_begun, self.is_clear
        self._run_peak = max(self._run_peak, level)
        self._clear_steps += silence < _CLEAR_BELOW
        if not self.has_begun and run >= ONSET_SECONDS and self._run_peak >= self._gate:
            self.onset = end - min(run, _FAINT_RISE_SECONDS)
            self._speech_limit = min(self._deadline(rule) for rule in _SPEECH_RULES if rule.counts_from == "onset")
        self.is_clear |= self.has_begun and self._clear_steps >= _CLEAR_STEPS
        return before != (self.has_begun, self.is_clear)

    def _end_run(self, run: float, end: float) -> None:
        if not self.has_begun and run >= ONSET_SECONDS:
            self.faint_peak, self.faint_end = max(self.faint_peak, self._run_peak), end
        self._run_peak, self._clear_steps = 0.0, 0

    def is_due(self, time: float) -> bool:
        """Whether a rule may have fired, so that it is time to `check`."""
        return time >= self.next_check - _SLACK

    def hear_key(self, time: float, state: State) -> None:
        self.onset, self.last_input, self.speech_run = min(self.onset, time), time, 0.0
        self.check(state, time)

    def start_timers(self, time: float, is_answered: bool = False) -> bool:
        """Returns whether that started the no-input timer now. Speech that may yet be dropped only puts it off."""
        if is_answered or self.timers_started < inf:
            return False
        self.timers_started = time
        if not self.has_begun:
            self.check(State.WAITING, time)
        return not self.has_begun

    def resume(self, dropped: "Endpointer", time: float) -> None:
        """Takes over the no-input timer of an utterance that was dropped."""
        self.timers_started = dropped.timers_started
        self.check(State.WAITING, time)

    def postpone(self, seconds: float) -> None:
        """So much of the audio that comes next belongs before the running timer began."""
        self.timers_started += seconds
        self.last_input += seconds

    def next_rule(self, state: State) -> Rule:
        """The one that fires first if silence follows."""
        return min((rule for rule in RULES if state in rule.states), key=self._deadline)

    def check(self, state: State, time: float) -> Reason | None:
        """The reason of the rule that has fired by `time`, if any has."""
        rule = self.next_rule(state)
        self.next_check = self._deadline(rule)
        has_fired = self.next_check <= time + _SLACK and (rule.cuts_speech or not self.speech_run)
        return rule.reason if has_fired else None
