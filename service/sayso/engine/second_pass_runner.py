"""Runs second passes off the engine's thread, since one can take longer than many rounds. None is ever skipped.

Callers' passes have one thread, and uploads' passes another that yields to it.
"""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakSet

import numpy as np

from sayso.engine.load import Load
from sayso.engine.work_queue import Work
from sayso.model import Model
from sayso.turns.second_pass_job import Outcome, SecondPassJob, rescore_together

_NICENESS = 5  # beside the callers' work, an upload's pass gets a quarter of the core and not half
_PARTING_SECONDS = 2  # for which a pass in progress delays the worker's stop
_PROBE_SECONDS = 3  # of silence, on which a model's second pass is first timed
_SPARE_BELOW = 0.5  # the load up to which work is done that may be wasted
_LONGEST_SPARE_SECONDS = 0.4  # that such work may take, since another caller's final may have to wait for it
# Of audio in a large model's batch. Reading its weights takes as long as hearing a second, so long entries gain little.
_BATCH_SECONDS = 5.0

T = TypeVar("T")


class _Job(NamedTuple):
    run: Callable[[], Any]
    seconds: float  # of audio
    submitted: float  # by `time.monotonic`
    future: Future[Any]
    entry: SecondPassJob | None


class _Lane:
    """One thread and its queue. Its jobs may all wait equally long, so their order is that of their deadlines."""

    def __init__(self, name: str, yields_to: "_Lane | None" = None) -> None:
        self._yields_to = yields_to
        self._jobs: deque[_Job] = deque()
        self._overdue_at: float | None = None  # of the job in progress: when it has taken longer than its audio lasts
        self._changed, self._is_closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def is_idle(self) -> bool:
        return not self._jobs and self._overdue_at is None

    @property
    def seconds_waited(self) -> float:
        """By the oldest job that has not begun."""
        with self._changed:
            return time.monotonic() - self._jobs[0].submitted if self._jobs else 0.0

    @property
    def seconds_stuck(self) -> float:
        overdue_at = self._overdue_at
        return 0.0 if overdue_at is None else max(time.monotonic() - overdue_at, 0.0)

    @property
    def waiting(self) -> list[SecondPassJob]:
        """The entries whose turn has yet to come, in order."""
        with self._changed:
            return [job.entry for job in self._jobs if job.entry and not job.future.cancelled()]

    def submit(self, run: Callable[[], T], seconds: float, entry: SecondPassJob | None = None) -> Future[T]:
        """A future that is cancelled before its turn costs nothing."""
        job = _Job(run, seconds, time.monotonic(), Future(), entry)
        with self._changed:
            self._jobs.append(job)
            self._changed.notify_all()
        return job.future

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join(_PARTING_SECONDS)

    def _work(self) -> None:
        if self._yields_to and sys.platform == "linux":  # elsewhere a priority is the whole process's
            os.nice(_NICENESS)
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """Returns False once closed. The job's memory is freed on return."""
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or self._is_closed)
        if other := self._yields_to:
            with other._changed:
                other._changed.wait_for(lambda: other.is_idle, Work.UPLOAD.value - self.seconds_waited)
        with self._changed:
            if self._is_closed:
                return False
            self._overdue_at = time.monotonic() + self._jobs[0].seconds
            job = self._jobs.popleft()
        outcome = error = None
        if is_wanted := job.future.set_running_or_notify_cancel():
            try:
                outcome = job.run()
            except Exception as failure:
                error = failure
        with self._changed:  # before the future wakes the engine, which asks whether the lane is idle
            self._overdue_at = None
            self._changed.notify_all()
        if error:
            job.future.set_exception(error)
        elif is_wanted:
            job.future.set_result(outcome)
        return True


class SecondPassRunner:
    """Uploads and fast senders have a thread of their own, so that a caller never waits behind their long entries."""

    def __init__(self, load: Load) -> None:
        self._load = load
        self._probed: WeakSet[Model] = WeakSet()
        self.live = _Lane("sayso-second-pass-live")
        self.background = _Lane("sayso-second-pass-background", yields_to=self.live)

    @property
    def seconds_stuck(self) -> float:
        """How much longer than its audio a pass in progress has taken."""
        return max(self.live.seconds_stuck, self.background.seconds_stuck)

    def submit(self, job: SecondPassJob, is_for_caller: bool) -> Future[Outcome]:
        if is_for_caller:
            self._load.note_reheard(job.seconds)
        lane = self.live if is_for_caller else self.background
        return lane.submit(partial(self._run, job, lane), job.seconds, job)

    def _run(self, job: SecondPassJob, lane: _Lane) -> Outcome:
        """A large model hears the short entries that are waiting behind this one with it. None waits for a batch."""
        batch, seconds = [job], job.seconds
        for other in lane.waiting if job.model.is_large and not job.scores else ():
            if other.model is job.model and not other.scores and seconds + other.seconds <= _BATCH_SECONDS:
                batch.append(other)
                seconds += other.seconds
        if len(batch) > 1:
            self._timed(partial(rescore_together, batch), job.model, seconds)
        return job.run() if job.scores else self._timed(job.run, job.model, seconds)

    def allows(self, model: Model, seconds: float) -> bool:
        """This and `spend` are a stream's SpareTime."""
        pace, is_spare = self._load.pace(model), self.live.is_idle and self._load.level < _SPARE_BELOW
        return is_spare and pace is not None and pace * seconds <= _LONGEST_SPARE_SECONDS

    def spend(self, run: Callable[[], T], model: Model, seconds: float) -> Future[T]:
        return self.live.submit(partial(self._timed, run, model, seconds), seconds)

    def time_once(self, model: Model) -> None:
        """So that a burst of calls on a new worker is judged by this CPU and this model."""
        if model.second_network and model not in self._probed:
            self._probed.add(model)
            score = partial(model.second_network.score, np.zeros(_PROBE_SECONDS * model.sample_rate, np.float32))
            self.background.submit(partial(self._timed, score, model, _PROBE_SECONDS), _PROBE_SECONDS)

    def close(self) -> None:
        self.live.close()
        self.background.close()

    def _timed(self, run: Callable[[], T], model: Model, seconds: float) -> T:
        began = time.thread_time()
        outcome = run()
        self._load.note_second_pass(model, time.thread_time() - began, seconds)
        return outcome
