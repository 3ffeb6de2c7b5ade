"""One worker's Prometheus metrics. Every label's value comes from the server or its operator, not from a caller."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric

from sayso.results import Result

_LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._serving: set[tuple[str, str]] = set()

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, labels, "sayso", registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, "sayso", registry=registry)

        def histogram(name: str, meaning: str) -> Histogram:
            return Histogram(name, meaning, (), "sayso", registry=registry, buckets=_LATENCIES)

        self.workers = gauge("workers", "Workers that are running.")
        self.streams = gauge("streams", "Open streams.")
        self.stream_limit = gauge("stream_limit", "The most streams that may be open, whatever the load.")
        self.load = gauge("load", "How full the workers are. One refuses new calls when its own part reaches 1.")
        self.backlog = gauge("backlog_seconds", "How long finals have lately waited for their turn, summed by worker.")
        self.uploads = gauge("uploads", "Uploads being received or recognised.")
        self._models = gauge("model_info", "Workers that serve this version.", "model", "version")
        self.admitted = counter("admitted", "Streams and uploads let in.", "protocol")
        self.refusals = counter("refusals", "Requests and streams turned away, by error code.", "reason")
        self.errors = counter("errors", "Requests and streams that ended in an error.", "code")
        self._results = counter("results", "Results given.", "protocol", "model", "status")
        self._second_passes = counter("second_passes", "Results that had the second pass.", "model")
        self.audio_seconds = counter("audio_seconds", "Audio recognised.", "protocol")
        self.webhooks = counter("webhooks", "Webhook messages delivered, retried, failed or dropped.", "outcome")
        self.captures = counter("captures", "Entries with a listed tag that were saved, or why not.", "outcome")
        self.finish_latency = histogram("finish_latency_seconds", "From a stream's finish to its final.")
        self.upload_latency = histogram("upload_latency_seconds", "From an upload's last byte to its result.")
        # Prometheus sees no increase in a series that begins above zero, so those that alerts watch are there at once.
        self.refusals.labels("busy")
        self.errors.labels("internal")
        for outcome in ("failed", "dropped"):
            self.webhooks.labels(outcome)

    def count_result(self, protocol: str, result: Result) -> None:
        self._results.labels(protocol, result.model, result.status).inc()
        self._second_passes.labels(result.model).inc(result.passes - 1)

    def count_error(self, code: str) -> None:
        self.errors.labels(code).inc()
        if code in ("busy", "draining", "too_large", "unauthorized"):
            self.refusals.labels(code).inc()

    def show_models(self, serving: set[tuple[str, str]]) -> None:
        """From pairs of name and version."""
        for labels in self._serving - serving:
            self._models.remove(*labels)
        for labels in serving - self._serving:
            self._models.labels(*labels).set(1)
        self._serving = serving

    def collect(self) -> Iterable[Metric]:
        return self._registry.collect()
