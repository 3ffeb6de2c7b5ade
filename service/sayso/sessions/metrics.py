"""Prometheus metrics. Every label's value comes from the server or its operator, never from a caller."""

import os
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from sayso.results import Result

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"  # set for each of several workers, before it imports prometheus_client

_LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._serving: set[tuple[str, str]] = set()

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, labels, "sayso", registry=registry, multiprocess_mode="livesum")

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, "sayso", registry=registry)

        def histogram(name: str, meaning: str) -> Histogram:
            return Histogram(name, meaning, (), "sayso", registry=registry, buckets=_LATENCIES)

        self.workers = gauge("workers", "Workers that are running.")
        self.streams = gauge("streams", "Open streams.")
        self.stream_limit = gauge("stream_limit", "Streams that may be open.")
        self.uploads = gauge("uploads", "Uploads being received or recognised.")
        self._models = gauge("model_info", "Workers that serve this version.", "model", "version")
        self.admitted = counter("admitted", "Streams and uploads let in.", "protocol")
        self.refusals = counter("refusals", "Requests and streams turned away, by error code.", "reason")
        self.errors = counter("errors", "Requests and streams that ended in an error.", "code")
        self._results = counter("results", "Results given.", "protocol", "model", "status")
        self.audio_seconds = counter("audio_seconds", "Audio recognised.", "protocol")
        self.webhooks = counter("webhooks", "Webhook messages delivered, retried, failed or dropped.", "outcome")
        self.finish_latency = histogram("finish_latency_seconds", "From a stream's finish to its final.")
        self.upload_latency = histogram("upload_latency_seconds", "From an upload's last byte to its result.")

    def count_result(self, protocol: str, result: Result) -> None:
        self._results.labels(protocol, result.model, result.status).inc()

    def count_error(self, code: str) -> None:
        self.errors.labels(code).inc()
        if code in ("busy", "draining", "too_large", "unauthorized"):
            self.refusals.labels(code).inc()

    def show_models(self, serving: set[tuple[str, str]]) -> None:
        """From pairs of name and version."""
        for labels in serving ^ self._serving:
            self._models.labels(*labels).set(labels in serving)
        self._serving = serving

    def collect(self) -> Iterable[Metric]:
        source = MultiProcessCollector(None) if os.environ.get(SHARED_FOLDER) else self._registry
        for metric in source.collect():
            if metric.name == "sayso_model_info":  # shared files cannot forget a label
                metric.samples = [sample for sample in metric.samples if sample.value]
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
            yield metric

    def render(self) -> bytes:
        """For all the workers together."""
        try:
            return generate_latest(self)
        except FileNotFoundError:  # a dead worker's gauges were taken away meanwhile
            return generate_latest(self)
