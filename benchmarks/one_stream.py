"""One worker with one live stream: time to ready, `finish` to `final` with each pass, and memory."""

import json
import os
import statistics
import tempfile
import time
from contextlib import suppress
from unittest.mock import patch

import httpx
import numpy as np

from benchmarks import serving
from benchmarks.audio import mulaw, silence
from benchmarks.sockets import dial, say, until

_CLOSING_SECONDS = 6  # of silence, which outlasts every timer


def seconds_to_ready():
    began = time.perf_counter()
    with serving.pinned_server() as server:
        httpx.get(f"{server.url}/readyz").raise_for_status()
        return time.perf_counter() - began


def second_pass_delays(server, entries, query):
    """Milliseconds that the second pass adds to the final of each entry, which is 4 s of speech."""

    def to_final(samples, effort):
        with dial(server, f"encoding=mulaw&endpointing=false&effort={effort}&{query}") as call:
            call.send(mulaw(samples[: 4 * 8000]))
            time.sleep(0.1)  # the first pass has caught up, as it would have in a live call
            began = time.perf_counter()
            say(call, "finish")
            assert until(call, "final")["passes"] == (2 if effort == "full" else 1)
            return 1000 * (time.perf_counter() - began)

    return [to_final(samples, "full") - to_final(samples, "fast") for samples in entries]


def closing_delays(server, entries, query):
    """Milliseconds that the second pass adds to the final of each entry of 4 s, when a timer ends it."""

    def to_final(samples, effort):
        audio = mulaw(np.concatenate([samples[: 4 * 8000], silence(_CLOSING_SECONDS)]))
        with dial(server, f"encoding=mulaw&min_confidence=0&effort={effort}&{query}") as call:
            until(call, "ready")
            began = time.perf_counter()
            for at in range(0, len(audio), 160):
                call.send(audio[at : at + 160])
                with suppress(TimeoutError):
                    while (
                        json.loads(call.recv(max(began + (at + 160) / 8000 - time.perf_counter(), 0)))["type"]
                        != "final"
                    ):
                        pass
                    return 1000 * (time.perf_counter() - began)
        raise RuntimeError("No timer ended the entry.")

    return [to_final(samples, "full") - to_final(samples, "fast") for samples in entries]


def main():
    args = serving.arguments(__doc__, seconds=(45.0, 1.0), model=("en", "en"))
    scripts = serving.calls(serving.utterances(args, speech_seconds=0.2))
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, {} if args.quick else {"NUMBA_CACHE_DIR": cache}),
    ):
        first, *later = (seconds_to_ready() for _ in range(2 if args.quick else 10))
        with serving.pinned_server() as server:
            report = serving.Callers(server.url, scripts).run(1, args.seconds)
            entries, query = serving.utterances(args, speech_seconds=4.0 - 3 * args.quick), f"model={args.model}"
            delays = second_pass_delays(server, entries[:30], query)
            closing = closing_delays(server, entries[: 1 if args.quick else 9], query)
            now, peak = serving.memory_mb(server), serving.peak_memory_mb(server)
            models = ", ".join(entry["id"] for entry in httpx.get(f"{server.url}/v1/models").json()["data"])
    print(f"the first start, which compiles the kernels: {first:.1f} s")
    median = statistics.median(later)
    starts = f"median {median:.1f} s of {len(later)} starts, from {min(later):.1f} to {max(later):.1f}"
    serving.verdict("`sayso serve` to ready", starts, "at most 3 s", median <= 3)
    serving.verdict_on_calls(report)
    serving.verdict_on_latency("finish to final", report, percent=95, most_ms=50)
    added = f"median {statistics.median(delays):.0f} ms, at most {max(delays):.0f} ms over {len(delays)} entries"
    serving.verdict("the second pass adds", added, "at most 150 ms", max(delays) <= 150)
    added = f"median {statistics.median(closing):.0f} ms, at most {max(closing):.0f} ms over {len(closing)} entries"
    serving.verdict("after the closing timer it adds", added, "at most 50 ms", statistics.median(closing) <= 50)
    serving.verdict(f"memory with {models}", f"{now:.0f} MB, peak {peak:.0f} MB", "at most 500 MB", peak <= 500)


if __name__ == "__main__":
    main()
