"""One worker with one live stream: time to ready, `finish` to `final`, and memory."""

import os
import tempfile
import time
from contextlib import contextmanager
from unittest.mock import patch

import httpx

from benchmarks import serving


@contextmanager
def timed_server(name):
    began = time.perf_counter()
    with serving.pinned_server() as server:
        httpx.get(f"{server.url}/readyz").raise_for_status()
        print(f"from `sayso serve` to ready, {name}: {time.perf_counter() - began:.1f} s", flush=True)
        yield server


def main():
    args = serving.arguments(__doc__, seconds=(45.0, 1.0))
    scripts = serving.calls(serving.utterances(args, speech_seconds=0.2))
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, {} if args.quick else {"NUMBA_CACHE_DIR": cache}),
    ):
        with timed_server("the first time, which compiles the kernels"):
            pass
        with timed_server("from then on") as server:
            report = serving.Callers(server.url, scripts).run(1, args.seconds)
            now, peak = serving.memory_mb(server), serving.peak_memory_mb(server)
            models = ", ".join(entry["id"] for entry in httpx.get(f"{server.url}/v1/models").json()["data"])
    serving.verdict_on_calls(report)
    serving.verdict_on_latency("finish to final", report, percent=95, most_ms=50)
    serving.verdict(f"memory with {models}", f"{now:.0f} MB, peak {peak:.0f} MB", "at most 400 MB", peak <= 400)


if __name__ == "__main__":
    main()
