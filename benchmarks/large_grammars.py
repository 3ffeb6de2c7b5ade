"""Live streams' latency with and without grammars of 10,000 ten-digit choices being compiled beside them."""

import json
import statistics
import time
from random import Random

from websockets.sync.client import connect

from benchmarks import serving

_EVERY_SECONDS = 1.0


def start_message(rng):
    """A new list each time, so that no cache can answer."""
    return json.dumps({"type": "start", "choices": [f"{number:010}" for number in rng.sample(range(10**10), 10_000)]})


def compile_each(server, messages):
    """Returns the seconds from each `start` to its `ready`."""
    times = []
    with connect(f"{server.ws_url}/v1/stream", proxy=None) as call:
        call.recv(30)
        for message in messages:
            began = time.perf_counter()
            call.send(message)
            if (answer := json.loads(call.recv(30)))["type"] != "ready":
                raise RuntimeError(f"The grammar was refused: {answer}")
            times.append(time.perf_counter() - began)
            time.sleep(max(_EVERY_SECONDS - times[-1], 0))
    return times


def main():
    args = serving.arguments(__doc__, streams=(100, 3), grammars=(15, 2))
    scripts, rng = serving.calls(serving.utterances(args)), Random(0)
    messages = [start_message(rng) for _ in range(args.grammars)]
    with serving.pinned_server() as server:
        callers = serving.Callers(server.url, scripts)
        print("with no grammar being compiled")
        quiet = callers.run(args.streams, args.grammars * _EVERY_SECONDS)
        print("with one a second")
        busy, times = callers.beside(args.streams, lambda: compile_each(server, messages))
    serving.verdict_on_calls(busy)
    serving.verdict_on_latency("live streams alone", quiet)
    serving.verdict_on_latency("live streams beside the compiling", busy)
    shown = f"median {statistics.median(times):.2f} s, slowest {max(times):.2f} s of {len(times)}"
    serving.verdict("start to ready, under that load", shown, "at most 1 s", max(times) <= 1)


if __name__ == "__main__":
    main()
