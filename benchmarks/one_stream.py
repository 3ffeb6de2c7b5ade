"""One worker with one live stream: time to ready, `finish` to `final`, and memory."""

import os
import statistics
import tempfile
import time
from unittest.mock import patch

import httpx

from benchmarks import serving


def seconds_to_ready():
    began = time.perf_counter()
    with serving.pinned_server() as server:
        httpx.get(f"{server.url}/readyz").raise_for_status()
        return time.perf_counter() - began


def main():
    args = serving.arguments(__doc__, seconds=(45.0, 1.0))
    scripts = serving.calls(serving.utterances(args, speech_seconds=0.2))
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, {} if args.quick else {"NUMBA_CACHE_DIR": cache}),
    ):
        first, *later = (seconds_to_ready() for _ in range(2 if args.quick else 10))
        with serving.pinned_server() as server:
            report = serving.Callers(server.url, scripts).run(1, args.seconds)
            now, peak = serving.memory_mb(server), serving.peak_memory_mb(server)
            models = ", ".join(entry["id"] for entry in httpx.get(f"{server.url}/v1/models").json()["data"])
    print(f"the first start, which compiles the kernels: {first:.1f} s")
    median = statistics.median(later)
    starts = f"median {median:.1f} s of {len(later)} starts, from {min(later):.1f} to {max(later):.1f}"
    serving.verdict("`sayso serve` to ready", starts, "at most 3 s", median <= 3)
    serving.verdict_on_calls(report)
    serving.verdict_on_latency("finish to final", report, percent=95, most_ms=50)
    serving.verdict(f"memory with {models}", f"{now:.0f} MB, peak {peak:.0f} MB", "at most 400 MB", peak <= 400)


if __name__ == "__main__":
    main()
