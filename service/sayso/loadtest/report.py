"""What a trial found."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

MAX_LATE_MS = 20  # at the 99th percentile; any later, and the server was not offered real time
MAX_ADMISSION_MS = 1000  # likewise; a server that keeps callers waiting is not carrying them


class Delays:
    """Counted by tenths of a millisecond, so that a long trial needs little more memory than a short one."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self._counts[round(seconds * 10_000)] += 1

    def __len__(self) -> int:
        return self._counts.total()

    def percentile(self, percent: float) -> float | None:
        """In milliseconds, by nearest rank."""
        left = len(self) * percent / 100
        for tenths, count in sorted(self._counts.items()):
            if (left := left - count) <= 0:
                return tenths / 10
        return None

    def to_dict(self) -> dict[str, float | None]:
        return {f"p{percent}": self.percentile(percent) for percent in (50, 95, 99)} | {"max": self.percentile(100)}

    def __str__(self) -> str:
        return ", ".join(f"{name} {value} ms" for name, value in self.to_dict().items()) if self else "none"


@dataclass
class Report:
    """Each call is right, wrong, refused or lost."""

    streams: int
    right: int = 0
    wrong: int = 0  # answered, but not as the rehearsal was
    refused: int = 0
    lost: Counter[str] = field(default_factory=Counter)  # by cause
    peak_streams: int = 0  # admitted at once
    messages: int = 0
    partials: int = 0
    versions: set[str] = field(default_factory=set)
    latency: Delays = field(default_factory=Delays)  # from `finish` to `final`
    admission: Delays = field(default_factory=Delays)  # from connecting to `ready`
    lateness: Delays = field(default_factory=Delays)  # of the generator's own ticks
    seconds: float = 0.0
    generator_cpu: float = 0.0  # share of one core

    @property
    def kept_up(self) -> bool:
        return (self.lateness.percentile(99) or 0) <= MAX_LATE_MS

    def faults(self, max_latency_ms: float) -> list[str]:
        """Why the trial does not show that the server carries its streams. Empty if it does."""
        slowest = self.latency.percentile(99)
        found = {
            "generator": not self.kept_up,
            "refused": self.refused,
            "lost": self.lost,
            "wrong": self.wrong,
            "latency": slowest is None or slowest > max_latency_ms,
            "admission": (self.admission.percentile(99) or 0) > MAX_ADMISSION_MS,
        }
        return [name for name, present in found.items() if present]

    def to_dict(self) -> dict[str, Any]:
        return {
            "streams": self.streams,
            "peak_streams": self.peak_streams,
            "seconds": round(self.seconds, 1),
            "calls": {"right": self.right, "wrong": self.wrong, "refused": self.refused, "lost": self.lost.total()},
            "lost_by_cause": dict(self.lost),
            "messages": self.messages,
            "partials": self.partials,
            "finals": len(self.latency),
            "model_versions": sorted(self.versions),
            "latency_ms": self.latency.to_dict(),
            "admission_ms": self.admission.to_dict(),
            "generator": {
                "kept_up": self.kept_up,
                "late_ms": self.lateness.to_dict(),
                "cpu": round(self.generator_cpu, 2),
            },
        }

    def __str__(self) -> str:
        causes = ", ".join(f"{count} {cause}" for cause, count in self.lost.most_common())
        pace = "kept up" if self.kept_up else "FELL BEHIND, so these figures do not describe the server"
        return (
            f"{self.streams} streams for {self.seconds:.1f} s: at most {self.peak_streams} admitted at once, "
            f"{self.messages} messages, {self.partials} partials\n"
            f"  calls      {self.right} right, {self.wrong} wrong, {self.refused} refused, {self.lost.total()} lost"
            f"{f' ({causes})' if causes else ''}\n"
            f"  latency    {self.latency} over {len(self.latency)} finals\n"
            f"  admission  {self.admission}\n"
            f"  generator  {pace} (p99 {self.lateness.percentile(99)} ms late, {self.generator_cpu:.0%} of a core)"
        )
