"""The sum of all workers' metrics. Each worker keeps its own, and copies them to its slot for the others to read."""

import asyncio
import json
import logging
import time
from collections.abc import Iterable, Iterator

from prometheus_client import Metric, generate_latest

from sayso.sessions.metrics import Metrics
from sayso.sessions.worker_slot import Record, WorkerSlot, read_metrics, write_metrics

log = logging.getLogger(__name__)

_WRITE_SECONDS = 1  # between copies that nobody asked for; a killed worker loses at most so much of its counts
_WAIT_SECONDS = 2  # for the others' fresh copies

Row = tuple[str, str, dict[str, str], float]  # a sample: its metric's name, its own name, labels and value


class SharedMetrics:
    def __init__(self, metrics: Metrics, slot: WorkerSlot) -> None:
        self._metrics, self._slot = metrics, slot
        self._gauges = {metric.name for metric in metrics.collect() if metric.type == "gauge"}
        self._inherited = self._rows_of(slot.own)  # the counts of the dead workers that had this slot
        self._fits = True

    def share(self) -> None:
        """To be called often. It copies this worker's metrics if they are old, or if another has asked for them."""
        if others := self._slot.others:
            wanted = max(time.monotonic() - _WRITE_SECONDS, *(other.metrics_asked for other in others))
            if self._slot.own.metrics_written < wanted:
                self.write()

    def write(self) -> None:
        fitted, self._fits = self._fits, write_metrics(self._slot.own, json.dumps(self._own_rows()).encode())
        if fitted and not self._fits:
            log.error("metrics too many to share")

    async def render(self) -> bytes:
        """In Prometheus's text format. Counts include all that happened before the call."""
        asked = self._slot.own.metrics_asked = time.monotonic()
        while time.monotonic() < asked + _WAIT_SECONDS:
            if all(other.metrics_written >= asked for other in self._slot.responsive_others):
                break
            await asyncio.sleep(0.01)
        if self._slot.others:
            self.write()  # so that no later answer from another worker shows less
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        families = {
            metric.name: Metric(metric.name, metric.documentation, metric.type) for metric in self._metrics.collect()
        }
        rows = [*self._own_rows(), *(row for other in self._slot.others for row in self._rows_of(other))]
        for family, name, labels, value in _summed(rows):
            families[family].add_sample(name, labels, value)
        yield from families.values()

    def _own_rows(self) -> list[Row]:
        rows = [
            (metric.name, sample.name, sample.labels, sample.value)
            for metric in self._metrics.collect()
            for sample in metric.samples
            if not sample.name.endswith("_created")
        ]
        return _summed(rows + self._inherited)

    def _rows_of(self, record: Record) -> list[Row]:
        """A dead worker's counts stay, and its gauges go."""
        rows = json.loads(read_metrics(record) or "[]")
        return [row for row in rows if record.is_serving or row[0] not in self._gauges]


def _summed(rows: Iterable[Row]) -> list[Row]:
    sums: dict[tuple[str, str, tuple[tuple[str, str], ...]], float] = {}
    for family, name, labels, value in rows:
        key = family, name, tuple(labels.items())
        sums[key] = sums.get(key, 0) + value
    return [(family, name, dict(labels), value) for (family, name, labels), value in sums.items()]
