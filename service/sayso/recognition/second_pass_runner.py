"""Runs second passes off the engine's thread, and skips those that would make a final late."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from sayso.results import Final

_LIVE_PATIENCE_SECONDS = 0.15  # for which a caller's final may wait behind others' second passes
_BACKGROUND_PATIENCE_SECONDS = 10.0
# On a busy worker a caller's optional job is given up after so long, and so much more for each second of its audio.
_DEADLINE_SECONDS, _DEADLINE_RATE = 0.1, 0.03
_MOST_CPU = 0.85  # of a core, up to which a busy worker fills its time with optional jobs
_MOST_SPARE_SECONDS = 0.1  # of CPU time, that can be saved up or owed
_SMOOTHING = 0.3  # share of the newest job in the estimate of the pace


class SecondPassJob(NamedTuple):
    run: Callable[[], Final]
    seconds: float  # of audio
    fallback: Final  # the first pass's
    is_optional: bool  # as with `effort=auto`


Submit = Callable[[SecondPassJob], Future[Final]]


def _finished(final: Final) -> Future[Final]:
    future: Future[Final] = Future()
    future.set_result(final)
    return future


def run_here(job: SecondPassJob) -> Future[Final]:
    return _finished(job.run())


def skip(job: SecondPassJob) -> Future[Final]:
    return _finished(job.fallback)


def with_deadline(job: SecondPassJob, running: Future[Final]) -> Future[Final]:
    """Gives the first pass's final if the job is late, as it can be when it shares the core with many streams."""
    if running.done():
        return running
    outcome: Future[Final] = Future()

    def settle(*_: object) -> None:
        timer.cancel()
        with suppress(InvalidStateError):  # the other thread came first, or the stream has gone
            if not running.done() or running.cancelled():
                outcome.set_result(job.fallback)
            elif error := running.exception():
                outcome.set_exception(error)
            else:
                outcome.set_result(running.result())

    timer = threading.Timer(_DEADLINE_SECONDS + _DEADLINE_RATE * job.seconds, settle)
    timer.start()
    running.add_done_callback(settle)
    outcome.add_done_callback(lambda _: running.cancel())
    return outcome


class _Lane:
    """One thread and its queue."""

    def __init__(self, name: str) -> None:
        self._executor = ThreadPoolExecutor(1, name)
        self._lock = threading.Lock()
        self._queued: list[float] = []  # seconds of audio in each job, with the one in progress
        self._pace = 0.02  # seconds by the wall clock for each of audio, so it slows as the core gets busy

    def submit(self, job: SecondPassJob, patience: float) -> Future[Final]:
        """An optional job is skipped if it would wait for more seconds than that."""
        with self._lock:
            if job.is_optional and sum(self._queued) * self._pace > patience:
                return skip(job)
            self._queued.append(job.seconds)
        future = self._executor.submit(self._run, job)
        future.add_done_callback(lambda _: self._leave(job))
        return future

    def _run(self, job: SecondPassJob) -> Final:
        began = time.monotonic()
        final = job.run()
        self._pace += _SMOOTHING * ((time.monotonic() - began) / job.seconds - self._pace)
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
        self._spare, self._clocks = 0.0, (time.monotonic(), time.process_time())

    def submit(self, job: SecondPassJob, is_live: bool, is_busy: bool = False) -> Future[Final]:
        """A future that is cancelled before its turn costs nothing.

        The system gives a job half of the core, so on a busy worker the streams would fall behind. A caller's optional
        job then runs only if it can begin at once, in time that the process has had to spare, and has a deadline.
        """
        if not is_live:
            return self._background.submit(job, _BACKGROUND_PATIENCE_SECONDS)
        if not (is_busy and job.is_optional):
            return self._live.submit(job, _LIVE_PATIENCE_SECONDS)
        return with_deadline(job, self._live.submit(job, 0)) if self._has_time_to_spare() else skip(job)

    def _has_time_to_spare(self) -> bool:
        (wall, cpu), self._clocks = self._clocks, (time.monotonic(), time.process_time())
        spare = self._spare + _MOST_CPU * (self._clocks[0] - wall) - (self._clocks[1] - cpu)
        self._spare = min(max(spare, -_MOST_SPARE_SECONDS), _MOST_SPARE_SECONDS)
        return spare > 0

    def close(self) -> None:
        self._live.close()
        self._background.close()
