"""The search for the most streams that a server carries."""

from collections.abc import Callable
from typing import NamedTuple

_CLOSE_ENOUGH = 1.05


class Capacity(NamedTuple):
    streams: int  # the most that passed a trial, or 0
    failed_at: int | None  # the fewest that failed one
    limited_by: list[str]  # that trial's faults

    def __str__(self) -> str:
        if self.failed_at is None:
            return f"at least {self.streams} streams; no trial failed"
        if "generator" in self.limited_by:
            return f"at least {self.streams} streams; at {self.failed_at} the generator fell behind"
        return f"{self.streams} streams; {self.failed_at} failed ({', '.join(self.limited_by)})"


def find_capacity(
    faults_at: Callable[[int], list[str]],
    first: int,
    most: int,
    trials: int,
    grow: Callable[[int], int] = lambda streams: 2 * streams,
) -> Capacity:
    """Grows until a trial fails, then halves the gap until it is within 5% or the trials are used up."""
    found, streams = Capacity(0, None, []), min(first, most)
    for _ in range(trials):
        if faults := faults_at(streams):
            found = Capacity(found.streams, streams, faults)
        else:
            found = found._replace(streams=streams)
        if found.failed_at is None:
            if streams == most:
                break
            streams = min(max(grow(streams), streams + 1), most)
        elif found.failed_at <= max(found.streams * _CLOSE_ENOUGH, found.streams + 1):
            break
        else:
            streams = (found.streams + found.failed_at) // 2
    return found
