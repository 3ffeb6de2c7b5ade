"""How near a worker is to the most calls that it can answer on time, measured on its own CPU and its own callers."""

from collections import Counter
from collections.abc import Sequence
from math import exp
from weakref import WeakKeyDictionary

from sayso.model import Model, Prompt

_MOST_BACKLOG_SECONDS = 0.2  # on average; the slowest finals then wait about a second
_MOST_CORE_SHARE = 0.8  # past which queues grow quickly
_SOCKET_FACTOR = 1.5  # from the engine's time on a call to the worker's, which includes reading its messages
_FEW_CALLS = 8  # that are always let in: a backlog among so few is chance, or is not theirs
_MOST_CALL_SHARE = 0.003  # of a core, expected of a new call in the engine; a few costly calls say little of a crowd
_SMOOTHING_SECONDS = 1.0  # of the backlog and the engine's time
_PACE_MEMORY = 0.98  # share of the earlier second passes' weight that remains after each new one

# Of a call's audio, the share that the second pass hears. It is assumed at first, and then follows the callers' over
# about so many seconds of their audio.
_FIRST_REHEARD_SHARE, _REHEARD_MEMORY_SECONDS = 0.25, 4000


def second_pass_model(prompt: Prompt) -> Model | None:
    """The prompt's model, if its entries may have a second pass."""
    return prompt.model if prompt.model.second_network and prompt.options.effort != "fast" else None


class Load:
    """At a `level` of 1 the worker is full. That is so when finals are kept waiting, or when they soon would be.

    The backlog alone would come too late: a call gives the second pass no work until its first entry has ended, so a
    burst of calls would all be let in. The work to come is therefore forecast from what such work has cost.
    """

    def __init__(self) -> None:
        self.level = self.backlog_seconds = 0.0
        self._engine_seconds = self._engine_seconds_before = 0.0  # of CPU time on calls: so far, and at the last update
        self._engine_share = self._calls = 0.0  # both smoothed
        self._reheard_share = _FIRST_REHEARD_SHARE
        self._costs: WeakKeyDictionary[Model, tuple[float, float]] = WeakKeyDictionary()  # seconds of CPU and of audio

    def note_round(self, cpu_seconds: float) -> None:
        """On the engine's thread, as are the next two."""
        self._engine_seconds += cpu_seconds

    def note_reheard(self, seconds: float) -> None:
        self._reheard_share += seconds / _REHEARD_MEMORY_SECONDS

    def note_heard(self, seconds: float) -> None:
        """A call's audio counts once its entry or the call has ended, or new calls would seem to need no more."""
        self._reheard_share *= exp(-seconds / _REHEARD_MEMORY_SECONDS)

    def note_second_pass(self, model: Model, cpu_seconds: float, audio_seconds: float) -> None:
        """On any thread."""
        cpu, audio = self._costs.get(model, (0.0, 0.0))
        self._costs[model] = cpu * _PACE_MEMORY + cpu_seconds, audio * _PACE_MEMORY + audio_seconds

    def pace(self, model: Model) -> float | None:
        """Seconds of CPU for each second that its second pass hears, once that has been measured."""
        cpu, audio = self._costs.get(model, (0.0, 0.0))
        return cpu / audio if audio else None

    def update(self, seconds: float, backlog_seconds: float, prompts: Sequence[Prompt]) -> None:
        """Takes the time since the last update, how late the latest work is, and the prompt of each live call."""
        before, self._engine_seconds_before = self._engine_seconds_before, self._engine_seconds
        weight = 1 - exp(-seconds / _SMOOTHING_SECONDS)
        # With the cap, one stall is soon forgotten, however long it was.
        self.backlog_seconds += weight * (min(backlog_seconds, 2 * _MOST_BACKLOG_SECONDS) - self.backlog_seconds)
        self._engine_share += weight * ((self._engine_seconds_before - before) / seconds - self._engine_share)
        self._calls += weight * (len(prompts) - self._calls)
        call_share = min(self._engine_share / max(self._calls, 1), _MOST_CALL_SHARE)
        newcomers = len(prompts) - self._calls  # whose cost the smoothing has yet to show
        first_share = _SOCKET_FACTOR * (self._engine_share + newcomers * call_share)
        calls = Counter(map(second_pass_model, prompts))
        second_pace = sum(count * (self.pace(model) or 0) for model, count in calls.items() if model)
        core_share = first_share + self._reheard_share * second_pace
        level = max(self.backlog_seconds / _MOST_BACKLOG_SECONDS, core_share / _MOST_CORE_SHARE)
        self.level = min(level, len(prompts) / _FEW_CALLS)
