"""Runs second passes off the engine's thread, and skips those that would make a final late."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from sayso.results import Final

_LIVE_PATIENCE_SECONDS = 0.15  # for which a caller's final may wait behind others' second passes
_BACKGROUND_PATIENCE_SECONDS = 10.0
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


class _Lane:
    """One thread and its queue."""

    def __init__(self, name: str, patience: float) -> None:
        self._executor, self._patience = ThreadPoolExecutor(1, name), patience
        self._lock = threading.Lock()
        self._queued = 0.0  # seconds of audio, with that of the job in progress
        self._pace = 0.02  # seconds by the wall clock for each of audio, so it slows as the core gets busy

    def submit(self, job: SecondPassJob) -> Future[Final]:
        with self._lock:
            if job.is_optional and self._queued * self._pace > self._patience:
                return skip(job)
            self._queued += job.seconds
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
            self._queued -= job.seconds

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class SecondPassRunner:
    """Uploads and fast senders have a thread of their own, so that a caller never waits behind them."""

    def __init__(self) -> None:
        self._live = _Lane("sayso-second-pass-live", _LIVE_PATIENCE_SECONDS)
        self._background = _Lane("sayso-second-pass-background", _BACKGROUND_PATIENCE_SECONDS)

    def submit(self, job: SecondPassJob, is_live: bool) -> Future[Final]:
        """A future that is cancelled before its turn costs nothing."""
        return (self._live if is_live else self._background).submit(job)

    def close(self) -> None:
        self._live.close()
        self._background.close()
