"""Progress for a log file, where bars cannot be redrawn: a timed line now and then."""

import sys
import time
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.progress import Progress, TaskID

_SECONDS_BETWEEN = 15.0  # lines of one task, while it is young
_SLOWING = 0.05  # of the time that a task has run, so that hours of training give hundreds of lines and not thousands


class _PlainConsole(Console):
    def log(self, *objects: Any, **_: Any) -> None:
        """Rich's own would pad the line and wrap it."""
        if not self.quiet:
            print(time.strftime("[%H:%M:%S]"), *objects, file=sys.stderr, flush=True)


class ProgressLines(Progress):
    def __init__(self, quiet: bool) -> None:
        super().__init__(console=_PlainConsole(stderr=True, quiet=quiet), auto_refresh=False, disable=True)
        self._first: dict[TaskID, float] = {}  # how much of a task was done before this run
        self._shown: dict[TaskID, tuple[float, float]] = {}  # seconds into the task, and how much was done then

    def stop(self) -> None:
        """There are no bars to clear."""

    def add_task(self, *arguments: Any, **details: Any) -> TaskID:
        self._show(task := super().add_task(*arguments, **details))
        return task

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        super().advance(task_id, advance)
        self._show(task_id)

    def update(self, task_id: TaskID, **changes: Any) -> None:
        super().update(task_id, **changes)
        self._show(task_id)

    def _show(self, task_id: TaskID) -> None:
        task = next(task for task in self.tasks if task.id == task_id)
        seconds, done = task.elapsed or 0.0, min(task.completed, task.total or task.completed)
        first, left = self._first.setdefault(task_id, done), ""
        if shown := self._shown.get(task_id):
            then, before = shown
            is_due = task.finished or seconds - then >= max(_SECONDS_BETWEEN, _SLOWING * seconds)
            if not is_due or done == before:
                return
            if task.remaining and not task.finished:
                left = f", about {timedelta(seconds=round(task.remaining * seconds / (done - first)))} left"
        self._shown[task_id] = seconds, done
        self.console.log(f"{task.description}: {done:.0f}{f' of {task.total:.0f}' if task.total else ''}{left}")
