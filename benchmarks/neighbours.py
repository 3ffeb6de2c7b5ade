"""Live calls' latency and the worker's memory, beside each costly request of `neighbour_inputs` in turn.

One more call measures how much of the server's CPU time passes between its `finish` and its `final`. Unlike the
latency, that says something even on a busy machine.
"""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

from benchmarks import serving
from benchmarks.audio import mulaw
from benchmarks.neighbour_inputs import NEIGHBOURS, repeat_for, speech
from benchmarks.servers import eventually
from benchmarks.sockets import dial, say, until

DOCUMENTED_MB = 768 * 2**20 / 1e6  # what docs/deployment.md asks for each worker, with its compiler's process


def cpu_waits(server, stop):
    """In milliseconds, for one short utterance after another."""
    waits, audio = [], mulaw(speech(0.5))[:800]
    with dial(server) as call:
        while not stop.wait(0.05):
            began = serving.cpu_seconds(server)
            call.send(audio)
            say(call, "finish")
            until(call, "final")
            waits.append((serving.cpu_seconds(server) - began) * 1000)
    return waits


def measure(neighbour, server, callers, processes, args):
    def work():
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(cpu_waits, server, stop := threading.Event())
            try:
                outcomes = processes.submit(repeat_for, neighbour, server.url, args.seconds).result()
            finally:
                stop.set()
        return outcomes, waiting.result()

    print(f"\n{neighbour.__name__}: {neighbour.__doc__}")
    serving.reset_peak_memory(server)
    report, (outcomes, waits) = callers.beside(args.streams, work)
    print(f"  CPU wait   p99 {np.percentile(waits, 99):.0f} ms, max {max(waits):.0f} ms over {len(waits)} finals")
    is_fine = not any(word in outcome for outcome in outcomes for word in ("LATE", "REFUSED", "500", "error"))
    serving.verdict("the neighbour", dict(outcomes), "answered", is_fine)
    serving.verdict_on_calls(report)
    serving.verdict_on_latency("finals", report)
    peak = serving.peak_memory_mb(server)
    serving.verdict("peak memory", f"{peak:.0f} MB", f"at most {DOCUMENTED_MB:.0f} MB", peak <= DOCUMENTED_MB)


def bursts(rounds):
    print(f"\nbursts: 20 sockets at once, {rounds} times, on two idle workers with room for 28")
    refused = 0
    with serving.pinned_server(workers=2, max_streams=14) as server, ThreadPoolExecutor(20) as pool:
        for _ in range(rounds):
            with ExitStack() as calls:
                attempts = [pool.submit(lambda: calls.enter_context(dial(server))) for _ in range(20)]
                failures = [attempt.exception() for attempt in attempts]
            refused += sum(failure is not None for failure in failures)
            eventually(lambda: server.metric("sayso_streams") == 0)
    serving.verdict("sockets not admitted", f"{refused} of {20 * rounds}", "none", not refused)


def main():
    args = serving.arguments(
        __doc__, streams=(50, 3), seconds=(15.0, 0.0), rounds=(20, 2), only=("all", "all"), effort=("auto", "fast")
    )
    wanted = [
        name
        for name in (*(one.__name__ for one in NEIGHBOURS), "bursts")
        if args.only == "all" or name in args.only.split(",")
    ]
    scripts = serving.calls(serving.utterances(args))
    # The neighbour has a process of its own, of low priority, so that it does not make the callers late.
    processes = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.nice, (5,))
    with processes, serving.pinned_server() as server:
        processes.submit(repeat_for, NEIGHBOURS[0], server.url, 0).result()  # its imports are done
        callers = serving.Callers(server.url, scripts, args.effort)
        for neighbour in NEIGHBOURS:
            if neighbour.__name__ in wanted:
                measure(neighbour, server, callers, processes, args)
    if "bursts" in wanted:
        bursts(args.rounds)


if __name__ == "__main__":
    main()
