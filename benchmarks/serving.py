"""What the serving benchmarks share: servers on one core, calls of real speech from another, and the verdicts."""

import argparse
import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path
from random import Random

import numpy as np
import psutil

from benchmarks.real_speech import trimmed
from benchmarks.servers import running_server
from sayso.loadtest.call import Target
from sayso.loadtest.script import Script, Wire
from sayso.loadtest.trial import Plan, rehearse, run_trial
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips

WIRE = Wire("mulaw", 8000, 20)
MAX_LATENCY_MS = 250
_LONGEST_SECONDS = 300  # of a trial that runs beside other work, should that work hang
_CORES = sorted(os.sched_getaffinity(0))


def arguments(description, **sizes):
    """Each of `sizes` is an option's (full, quick) default. From here on, this process keeps to the load's core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--quick", action="store_true", help="a tiny run, which only shows that the benchmark works")
    for name, (full, _) in sizes.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(full), help=f"default {full}")
    args = parser.parse_args()
    if len(_CORES) < 2 and not args.quick:
        parser.error("two cores are needed: one for the server and one for the load")
    if not (args.data / "en/digits-test.jsonl").is_file():
        parser.error("--data must be a folder that holds en/digits-test.jsonl")
    for name, defaults in sizes.items():
        if getattr(args, name) is None:
            setattr(args, name, defaults[args.quick])
    os.sched_setaffinity(0, {_CORES[-1]})
    if args.quick:
        print("A quick run: its figures and verdicts mean nothing.")
    return args


@contextmanager
def on_server_core():
    """Processes started inside inherit it."""
    os.sched_setaffinity(0, {_CORES[0]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, {_CORES[-1]})


@contextmanager
def pinned(start):
    """Runs `start(folder)`, a context manager that starts processes, with those on the server's core."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        with on_server_core():
            started = stack.enter_context(start(Path(folder)))
        yield started


def pinned_server(**settings):
    return pinned(lambda folder: running_server(folder, **settings))


def utterances(args, speech_seconds=2.0):
    """Test clips, trimmed by energy and joined by pauses of faint noise until each has so much speech."""
    listed, rng, noise = read_clips(args.data / "en/digits-test.jsonl"), Random(0), np.random.default_rng(0)
    clips = cycle(load_audio(listed[:60] if args.quick else rng.sample(listed, 600), WIRE.sample_rate))
    made, all_speech = [], 0
    for _ in range(6 if args.quick else 60):
        pieces, speech = [], 0
        while speech <= speech_seconds * WIRE.sample_rate:
            clip = trimmed(next(clips), WIRE.sample_rate)
            pause = noise.normal(0, 1e-3, min(len(clip) // 3, WIRE.sample_rate // 3)).astype(np.float32)
            pieces += [pause, clip, pause]
            speech += len(clip)
        made.append(np.concatenate(pieces))
        all_speech += speech
    total = sum(map(len, made))
    print(f"{len(made)} utterances, mean {total / len(made) / WIRE.sample_rate:.1f} s, {all_speech / total:.0%} speech")
    return made


def calls(said):
    """Scripts of two to four utterances, so that callers also come and go during a trial."""
    frames, rng = [WIRE.frames(samples) for samples in said], Random(0)
    return [Script(rng.sample(frames, rng.randint(2, 4))) for _ in range(len(frames) // 2)]


class Callers:
    """Rehearsed calls to one URL. With `min_confidence=0` every answer has digits that could differ."""

    def __init__(self, url, scripts, effort="fast", model="en"):
        self._target = Target(url, WIRE, options={"min_confidence": 0, "effort": effort, "model": model})
        self._scripts = rehearse(self._target, scripts)

    def run(self, streams, seconds, stop=None):
        report = run_trial(self._target, self._scripts, Plan(streams, seconds), stop)
        print(report, flush=True)
        return report

    def beside(self, streams, work):
        """Keeps the streams up from before `work` begins until it ends. Returns the report and what `work` did."""
        stop = threading.Event()

        def after_ramp():
            try:
                stop.wait(Plan.ramp + 1)
                return work()
            finally:
                stop.set()

        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(after_ramp)
            return self.run(streams, _LONGEST_SECONDS, stop), working.result()


def _family(server):
    parent = psutil.Process(server.process.pid)
    return [parent, *parent.children(recursive=True)]


def memory_mb(server):
    """Resident, over all its processes."""
    return sum(process.memory_info().rss for process in _family(server)) / 1e6


def peak_memory_mb(server):
    """The most that each of its processes has had resident, as the kernel recorded it, added up."""
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in _family(server)]
    return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) * 1024 / 1e6


def reset_peak_memory(server):
    for process in _family(server):
        Path(f"/proc/{process.pid}/clear_refs").write_text("5")


def cpu_seconds(server):
    """Of all threads of a one-worker server, to the nanosecond. The clock's id is as from clock_getcpuclockid."""
    return time.clock_gettime(~server.process.pid << 3 | 2)


def verdict(name, measured, target, met):
    print(f"{'met   ' if met else 'MISSED'}  {name}: {measured} (target: {target})", flush=True)


def verdict_on_calls(report):
    counts = f"{report.lost.total()} lost, {report.wrong} wrong, {report.refused} refused, {report.right} right"
    verdict("calls", counts, "all right", report.right and not (report.lost or report.wrong or report.refused))


def verdict_on_latency(name, report, percent=99, most_ms=MAX_LATENCY_MS):
    measured = report.latency.percentile(percent)
    shown = f"p{percent} {measured} ms over {len(report.latency)} finals"
    shown += "" if report.kept_up else ", but the generator fell behind"
    verdict(name, shown, f"at most {most_ms} ms", report.kept_up and measured is not None and measured <= most_ms)
