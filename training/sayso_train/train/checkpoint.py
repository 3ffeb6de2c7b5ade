"""The file from which a stopped run goes on, and the check that it is this run's."""

import hashlib
import io
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from rich.progress import Progress

from sayso.errors import SaysoError
from sayso.whole_files import write_whole
from sayso_train.manifests.clips import Clip
from sayso_train.train.distributed import ProcessGroup

_KEYS = {"update", "network"}
_SAVE_SECONDS = 150


class BadCheckpoint(SaysoError):
    code = "bad_checkpoint"


def fingerprint(clips: Sequence[Clip]) -> str:
    """Stays the same when the data is moved to another folder."""
    listing = [(clip.path.name, clip.offset, clip.duration, clip.channel, clip.text) for clip in clips]
    return f"{len(clips)} clips, {hashlib.sha256(repr(listing).encode()).hexdigest()[:12]}"


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    run: Mapping[str, Any]  # what must be the same for a run to go on: its data, schedule and start

    def refusal(self, reason: str) -> BadCheckpoint:
        cure = "Repeat the command that made it, or delete it to start afresh."
        return BadCheckpoint(f"Training cannot go on from {self.path}: {reason}. {cure}")

    def save(self, state: dict[str, Any]) -> None:
        file = io.BytesIO()
        torch.save(state | {"run": dict(self.run)}, file)
        write_whole(self.path, file.getvalue())

    def load(self) -> dict[str, Any] | None:
        """Returns None if there is none yet. One that does not describe its run is held to what it shows."""
        if not self.path.exists():
            return None
        try:
            state = torch.load(self.path, map_location="cpu", weights_only=True)
        except Exception:  # torch reports damage in many ways
            state = None
        if not isinstance(state, dict) or not state.keys() >= _KEYS:
            raise self.refusal("it is damaged, or is not a checkpoint")
        saved = state.get("run", self.run)
        if changes := [
            f"{key} was {saved.get(key)} and is now {now}" for key, now in self.run.items() if saved.get(key) != now
        ]:
            raise self.refusal("it belongs to another run (" + "; ".join(changes) + ")")
        if state["update"] > self.run["updates"]:
            raise self.refusal(f"it belongs to a longer schedule (it is at update {state['update']})")
        return state


class Resumable(Protocol):
    update: int
    updates: int

    def step(self) -> float:
        """Makes one update or more. Returns their cross entropy."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


def train_to_end(trainer: Resumable, file: Checkpoint, processes: ProcessGroup, progress: Progress, title: str) -> None:
    """Goes on from the file if it exists, and keeps it up to date."""
    if saved := processes.from_leader(file.load):
        trainer.restore(saved)
        progress.console.log(f"going on from update {trainer.update} in {file.path}")
    task = progress.add_task(title, total=trainer.updates, completed=trainer.update)
    recent, due = [], time.monotonic() + _SAVE_SECONDS
    while trainer.update < trainer.updates:
        recent.append(trainer.step())
        progress.update(task, completed=trainer.update)
        if processes.leads and (time.monotonic() > due or trainer.update == trainer.updates):
            file.save(trainer.state())
            progress.console.log(f"update {trainer.update} of {trainer.updates}: cross entropy {np.mean(recent):.3f}")
            recent, due = [], time.monotonic() + _SAVE_SECONDS
    progress.remove_task(task)
