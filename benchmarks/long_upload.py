"""A one-hour upload beside live streams: they stay on time, time grows with length, and memory is bounded."""

import io
import time

import httpx
import numpy as np
import soxr

from benchmarks import serving
from benchmarks.audio import wav

_RATE = 16_000


def main():
    args = serving.arguments(__doc__, streams=(100, 3), minutes=(60.0, 1.0))
    said = serving.utterances(args)
    speech = soxr.resample(np.concatenate(said), serving.WIRE.sample_rate, _RATE)
    lengths = [args.minutes / 4, args.minutes]
    files = [wav(np.resize(speech, round(minutes * 60 * _RATE)), _RATE) for minutes in lengths]
    with serving.pinned_server() as server, httpx.Client(base_url=server.url, timeout=280) as client:

        def upload(file):
            began = time.perf_counter()
            response = client.post("/v1/recognize?min_confidence=0", content=io.BytesIO(file)).raise_for_status()
            return time.perf_counter() - began, response

        callers = serving.Callers(server.url, serving.calls(said))
        report, uploads = callers.beside(args.streams, lambda: [upload(file) for file in files])
        peak = serving.peak_memory_mb(server)
    paces = []
    for file, (seconds, response) in zip(files, uploads, strict=True):
        result = response.json()
        paces.append(seconds / result["duration"])
        print(
            f"{result['duration'] / 60:g} minutes ({len(file) / 1e6:.0f} MB of 16 kHz WAV) in {seconds:.1f} s, "
            f"{1 / paces[-1]:.0f} times real time: {result['status']}, {len(result['text'])} digits"
        )
    serving.verdict_on_calls(report)
    serving.verdict_on_latency("live streams", report)
    growth = 4 * paces[1] / paces[0]
    serving.verdict("time for 4 times the length", f"{growth:.1f} times", "at most 5", growth <= 5)
    serving.verdict("peak memory", f"{peak:.0f} MB", "under 600 MB", peak < 600)


if __name__ == "__main__":
    main()
