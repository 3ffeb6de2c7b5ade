"""The metrics of entries by tag, counted straight into the memory that the workers share.

There are some fifty series for each tag. Copying them to the other workers every second, as is done with the rest of
the metrics, would hold up the event loop.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import product
from typing import get_args

import numpy as np

from sayso.results import Cause, Input, Result, Status
from sayso.sessions.worker_slot import COUNTS_A_TAG, Record, WorkerSlot

# No tag has brackets.
UNTAGGED, OVERFLOW = "(none)", "(other)"
_FIXED = (UNTAGGED, OVERFLOW)  # the first rows of every worker's table

_CONFIDENCES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)
_LATENCIES = (0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 1, 2.5, 10)
_VERDICTS = [
    (status, cause) for status in get_args(Status) for cause in (get_args(Cause) if status == "no_match" else [""])
]
_OUTCOMES = {
    (status, cause, kind): column for column, ((status, cause), kind) in enumerate(product(_VERDICTS, get_args(Input)))
}
# A row's further columns. A histogram has one for each bucket, one for all above them, and its sum.
_SECOND_PASS = len(_OUTCOMES)
_CONFIDENCE = _SECOND_PASS + 1
_LATENCY = _CONFIDENCE + len(_CONFIDENCES) + 2
assert _LATENCY + len(_LATENCIES) + 2 <= COUNTS_A_TAG

Series = list[tuple[str, str, int]]  # of one tag: each one's name, its further labels as text, and its column


def _heading(name: str, kind: str, meaning: str) -> str:
    return f"# HELP sayso_{name} {meaning}\n# TYPE sayso_{name} {kind}\n"


def _counter(name: str, meaning: str, columns: dict[str, int]) -> dict[str, Series]:
    return {_heading(name, "counter", meaning): [(name, f",{labels}", column) for labels, column in columns.items()]}


def _histogram(name: str, meaning: str, first: int, bounds: Sequence[float]) -> dict[str, Series]:
    limits, last = [*map(float, bounds), "+Inf"], first + len(bounds)
    series = [(f"{name}_bucket", f',le="{limit}"', column) for column, limit in enumerate(limits, first)]
    return {_heading(name, "histogram", meaning): [*series, (f"{name}_count", "", last), (f"{name}_sum", "", last + 1)]}


_FAMILIES = {
    **_counter(
        "entries_total",
        "Entries heard.",
        {'status="{}",cause="{}",input="{}"'.format(*labels): column for labels, column in _OUTCOMES.items()},
    ),
    **_counter("entry_second_passes_total", "Entries that had the second pass.", {'outcome="run"': _SECOND_PASS}),
    **_histogram("entry_confidence", "Of the best guess at a spoken entry.", _CONFIDENCE, _CONFIDENCES),
    **_histogram("entry_latency_seconds", "From the end of an entry to its result.", _LATENCY, _LATENCIES),
}


def _tags_of(record: Record) -> list[str]:
    return [name.value.decode() for name in record.tags[: record.tag_count]]


class TagCounts:
    """One worker's, used on its event loop. It goes on from the counts of a dead worker that had its slot."""

    def __init__(self, slot: WorkerSlot, limit: int) -> None:
        """`limit` is the number of tags that get labels of their own, among all the workers."""
        self._slot, self._own, self._limit = slot, slot.own, limit
        self._rows = {tag: self._own.tag_counts[row] for row, tag in enumerate([*_FIXED, *_tags_of(self._own)])}

    def count(self, result: Result, latency: float) -> None:
        tag = result.tag or UNTAGGED
        row = self._rows[tag if tag in self._rows or self._claim(tag) else OVERFLOW]
        cause = (result.cause or "out_of_grammar") if result.status == "no_match" else ""
        row[_OUTCOMES[result.status, cause, result.input]] += 1
        row[_SECOND_PASS] += result.passes - 1
        observations: list[tuple[int, Sequence[float], float]] = [(_LATENCY, _LATENCIES, latency)]
        if result.input == "speech" and result.alternatives:  # no threshold changes the fate of any other entry
            observations.append((_CONFIDENCE, _CONFIDENCES, result.confidence))
        for first, bounds, value in observations:
            row[first + bisect_left(bounds, value)] += 1
            row[first + len(bounds) + 1] += value

    def _all_tags(self) -> set[str]:
        return {tag for record in (self._own, *self._slot.others) for tag in _tags_of(record)}

    def _claim(self, tag: str) -> bool:
        """A lock could be left held by a worker that is killed. So each writes its claim, and then counts them all.

        Of two that claim the last place at once, at least one sees the other and withdraws.
        """
        own, taken = self._own, self._all_tags()
        if (tag not in taken and len(taken) >= self._limit) or own.tag_count >= self._limit:
            return False
        own.tags[own.tag_count].value = tag.encode()
        own.tag_count += 1
        if len(self._all_tags()) > self._limit:
            own.tag_count -= 1
            return False
        self._rows[tag] = own.tag_counts[len(self._rows)]
        return True

    def render(self) -> bytes:
        """In Prometheus's text format, for all workers, dead ones included.

        prometheus_client would hold up the calls for 90 ms with 100 tags, and these labels need no escaping.
        """
        sums = self._sums()
        lines = []
        for name, meaning, value in (
            ("tags", "Tags that have labels of their own.", len(sums) - len(_FIXED)),
            ("tag_limit", "Tags that may have labels of their own.", self._limit),
        ):
            lines += [_heading(name, "gauge", meaning), f"sayso_{name} {value}\n"]
        table = np.array(list(sums.values()))  # [tag, column]
        for first, bounds in ((_CONFIDENCE, _CONFIDENCES), (_LATENCY, _LATENCIES)):
            buckets = table[:, first : first + len(bounds) + 1]
            buckets[:] = buckets.cumsum(axis=1)
        rows = dict(zip(sums, table.tolist(), strict=True))
        for heading, series in _FAMILIES.items():
            lines.append(heading)
            lines += (
                f'sayso_{name}{{tag="{tag}"{labels}}} {row[column]}\n'
                for tag, row in rows.items()
                for name, labels, column in series
            )
        return "".join(lines).encode()

    def _sums(self) -> dict[str, np.ndarray]:
        sums: dict[str, np.ndarray] = {}
        for record in (self._own, *self._slot.others):
            tags = [*_FIXED, *_tags_of(record)]
            table = np.ctypeslib.as_array(record.tag_counts)[: len(tags)]
            for tag, row, total in zip(tags, table, table.sum(axis=1), strict=True):
                if total or tag in _FIXED:  # an empty row may be a claim that is about to be withdrawn
                    sums[tag] = row + sums.get(tag, 0)
        return sums
