"""The metrics of entries by tag, counted straight into the memory that the workers share.

There are some fifty series for each tag. Copying them to the other workers every second, as is done with the rest of
the metrics, would hold up the event loop.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from typing import get_args

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.utils import floatToGoString

from sayso.results import Cause, Input, Result, Status
from sayso.sessions.worker_slot import COUNTS_A_TAG, Record, WorkerSlot

# No tag has brackets.
UNTAGGED, OVERFLOW = "(none)", "(other)"
_FIXED = (UNTAGGED, OVERFLOW)  # the first rows of every worker's table

_CONFIDENCES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_LATENCIES = (0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 1, 2.5, 10)
_VERDICTS = [
    (status, cause) for status in get_args(Status) for cause in (get_args(Cause) if status == "no_match" else [""])
]
_OUTCOMES = {
    (status, cause, kind): column for column, ((status, cause), kind) in enumerate(product(_VERDICTS, get_args(Input)))
}
# A row's further columns. A histogram has one for each bucket, one for all above them, and its sum.
_SECOND_PASS_RUN = len(_OUTCOMES)
_SECOND_PASS_SKIPPED = _SECOND_PASS_RUN + 1
_CONFIDENCE = _SECOND_PASS_SKIPPED + 1
_LATENCY = _CONFIDENCE + len(_CONFIDENCES) + 2
assert _LATENCY + len(_LATENCIES) + 2 <= COUNTS_A_TAG


def _tags_of(record: Record) -> list[str]:
    return [name.value.decode() for name in record.tags[: record.tag_count]]


class TagCounts:
    """One worker's, used on its event loop. It goes on from the counts of a dead worker that had its slot."""

    def __init__(self, slot: WorkerSlot, limit: int) -> None:
        """`limit` is the number of tags that get labels of their own, among all the workers."""
        self._slot, self._own, self._limit = slot, slot.own, limit
        self._rows = {tag: self._own.tag_counts[row] for row, tag in enumerate([*_FIXED, *_tags_of(self._own)])}

    def count(self, result: Result, latency: float, skipped_second_pass: bool) -> None:
        tag = result.tag or UNTAGGED
        row = self._rows[tag if tag in self._rows or self._claim(tag) else OVERFLOW]
        cause = (result.cause or "out_of_grammar") if result.status == "no_match" else ""
        row[_OUTCOMES[result.status, cause, result.input]] += 1
        row[_SECOND_PASS_RUN] += result.passes - 1
        row[_SECOND_PASS_SKIPPED] += skipped_second_pass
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

    def snapshot(self) -> "Snapshot":
        """The sums over all workers, dead ones included."""
        sums: dict[str, np.ndarray] = {}
        for record in (self._own, *self._slot.others):
            for tag, row in zip([*_FIXED, *_tags_of(record)], np.ctypeslib.as_array(record.tag_counts), strict=False):
                if row.any() or tag in _FIXED:  # an empty row may be a claim that is about to be withdrawn
                    sums[tag] = row + sums.get(tag, 0)
        return Snapshot(sums, self._limit)


class Snapshot:
    """A Prometheus collector that any thread may read."""

    def __init__(self, rows: dict[str, np.ndarray], limit: int) -> None:
        self._rows, self._limit = rows, limit

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("sayso_tags", "Tags that have labels of their own.", len(self._rows) - len(_FIXED))
        yield GaugeMetricFamily("sayso_tag_limit", "Tags that may have labels of their own.", self._limit)
        entries = CounterMetricFamily("sayso_entries", "Entries heard.", labels=["tag", "status", "cause", "input"])
        second = CounterMetricFamily(
            "sayso_entry_second_passes", "Second passes run, or skipped by a busy worker.", labels=["tag", "outcome"]
        )
        confidence = HistogramMetricFamily(
            "sayso_entry_confidence", "Of the best guess at a spoken entry, accepted or not.", labels=["tag"]
        )
        latency = HistogramMetricFamily(
            "sayso_entry_latency_seconds", "From the end of an entry to its result.", labels=["tag"]
        )
        for tag in sorted(self._rows):
            row = self._rows[tag].tolist()
            for labels, column in _OUTCOMES.items():
                entries.add_metric([tag, *labels], row[column])
            second.add_metric([tag, "run"], row[_SECOND_PASS_RUN])
            second.add_metric([tag, "skipped"], row[_SECOND_PASS_SKIPPED])
            confidence.add_metric([tag], *_histogram(_CONFIDENCES, row[_CONFIDENCE:]))
            latency.add_metric([tag], *_histogram(_LATENCIES, row[_LATENCY:]))
        yield from (entries, second, confidence, latency)


def _histogram(bounds: Sequence[float], columns: list[float]) -> tuple[list[tuple[str, float]], float]:
    """Its cumulative buckets, and its sum."""
    names = [*map(floatToGoString, bounds), "+Inf"]
    return list(zip(names, accumulate(columns), strict=False)), columns[len(names)]
