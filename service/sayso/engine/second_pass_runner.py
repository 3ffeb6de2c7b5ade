"""Runs second passes off the engine's thread, and skips those that would make a final late."""

import os
import sys
import threading
import time
import weakref
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from math import exp

from sayso.results import Final
from sayso.turns.second_pass_job import SecondPassJob, skip

_BACKGROUND_PATIENCE_SECONDS = 10.0
_DEADLINE_SECONDS = 0.15  # in which a caller's optional job should end, if it shares the worker
# Unless the client asked for the final, a long entry gets so long for each second, up to a limit. Otherwise card and
# telephone numbers, which gain most, would never have a second pass on a busy worker.
_DEADLINE_RATE, _LONGEST_DEADLINE_SECONDS = 0.04, 0.35
_LOAD_SECONDS = 0.3  # over which the rest of the process's share of a core is averaged
_NICENESS = 5  # beside an engine that is at work, a job gets a quarter of the core and not half
_MOST_SLOWING = 1.05
_SMOOTHING = 0.3  # share of the newest job in the estimate of the pace


def _deadline(job: SecondPassJob) -> float:
    longer = 0.0 if job.is_asked_for else min(_DEADLINE_RATE * job.seconds, _LONGEST_DEADLINE_SECONDS)
    return max(_DEADLINE_SECONDS, longer)


def with_deadline(job: SecondPassJob, running: Future[Final]) -> Future[Final]:
    """Gives the first pass's final if the job is late, as it can be when it shares the core with many streams."""
    if running.done():
        return running
    outcome: Future[Final] = Future()

    def settle(ended: Future[Final]) -> None:
        with suppress(InvalidStateError):  # the other thread came first, or the stream has gone
            if ended.cancelled():
                outcome.set_result(job.fallback)
            elif error := ended.exception():
                outcome.set_exception(error)
            else:
                outcome.set_result(ended.result())

    timer = threading.Timer(_deadline(job), settle, [skip(job)])
    timer.start()
    running.add_done_callback(lambda _: timer.cancel())
    running.add_done_callback(settle)
    pending = weakref.ref(running)  # or the two futures would keep each other, and the stream, until a collection
    outcome.add_done_callback(lambda _: (future := pending()) and future.cancel())
    return outcome


def _yield_to_streams() -> None:
    if sys.platform == "linux":  # elsewhere a priority is the whole process's
        os.nice(_NICENESS)


class _Lane:
    """One thread and its queue."""

    def __init__(self, name: str) -> None:
        self._executor = ThreadPoolExecutor(1, name, _yield_to_streams)
        self._lock = threading.Lock()
        self._queued: list[float] = []  # seconds of audio in each job, with the one in progress
        self.pace = 0.02  # seconds by the wall clock for each of audio, so it slows as the core gets busy
        self.cpu_pace, self.cpu_seconds = self.pace, 0.0  # the same in CPU time, and that of all its jobs so far

    @property
    def is_idle(self) -> bool:
        return not self._queued

    def submit(self, job: SecondPassJob, patience: float) -> Future[Final]:
        """An optional job is skipped if it would wait for more seconds than that."""
        with self._lock:
            if job.is_optional and sum(self._queued) * self.pace > patience:
                return skip(job)
            self._queued.append(job.seconds)
        future = self._executor.submit(self._run, job)
        future.add_done_callback(lambda _: self._leave(job))
        return future

    def _run(self, job: SecondPassJob) -> Final:
        began, cpu_began = time.monotonic(), time.thread_time()
        final = job.run()
        self.pace += _SMOOTHING * ((time.monotonic() - began) / job.seconds - self.pace)
        self.cpu_seconds += (spent := time.thread_time() - cpu_began)
        # A slow job counts for little, or one could keep all later ones from running and from putting the pace right.
        self.cpu_pace = min(spent / job.seconds, self.cpu_pace * _MOST_SLOWING)
        return final

    def _leave(self, job: SecondPassJob) -> None:
        with self._lock:
            self._queued.remove(job.seconds)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class SecondPassRunner:
    """Uploads and fast senders have a thread of their own, so that a caller never waits behind them."""

    def __init__(self) -> None:
        self._live = _Lane("sayso-second-pass-live")
        self._background = _Lane("sayso-second-pass-background")
        self._load, self._clocks = 0.0, (time.monotonic(), time.process_time())

    def submit(self, job: SecondPassJob, is_live: bool, is_busy: bool = False) -> Future[Final]:
        """A future that is cancelled before its turn costs nothing.

        On a busy worker a caller's optional job has a deadline. It runs only if it can begin at once, and would end in
        time with what the rest of the process leaves of a core.
        """
        if not is_live:
            return self._background.submit(job, _BACKGROUND_PATIENCE_SECONDS)
        if not (is_busy and job.is_optional):
            return self._live.submit(job, max(_deadline(job) - job.seconds * self._live.pace, 0))
        if self._live.is_idle and job.seconds * self._live.cpu_pace <= _deadline(job) * (1 - self._other_load()):
            return with_deadline(job, self._live.submit(job, 0))
        return skip(job)

    def _other_load(self) -> float:
        """Between callers' jobs: the share of a core that the process has lately used for all else."""
        (wall, cpu), self._clocks = self._clocks, (time.monotonic(), time.process_time() - self._live.cpu_seconds)
        if elapsed := self._clocks[0] - wall:
            self._load += (1 - exp(-elapsed / _LOAD_SECONDS)) * ((self._clocks[1] - cpu) / elapsed - self._load)
        return self._load

    def close(self) -> None:
        self._live.close()
        self._background.close()
