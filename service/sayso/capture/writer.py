"""Takes finished entries from the event loop, and saves them on a thread of its own."""

import io
import json
import logging
import queue
import threading
import time
import wave
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from sayso.capture.folder import CaptureFolder, TooLargeToKeep
from sayso.capture.key_tones import without_key_tones
from sayso.capture.privacy import holds_card_number
from sayso.capture.recorder import Budget, Clip, Recorder
from sayso.options import STREAM_ONLY, Options
from sayso.results import Result
from sayso.settings import MIB, Settings

log = logging.getLogger(__name__)

OUTCOMES = ("saved", "withheld", "too_long", "dropped", "failed")

_MEMORY_BYTES = 64 * MIB  # for the entries in progress and those that wait for the disk
_ROW_BYTES = 16 * 1024  # of memory that a waiting entry is taken to need, besides its audio and options
_PRUNE_SECONDS = 60
_PARTING_SECONDS = 2
# A saved entry is a whole WAV file of one channel, whatever the request's audio was.
_NOT_FOR_THE_FILE = {"encoding", "sample_rate", "channel", *STREAM_ONLY}


class _Entry(NamedTuple):
    clip: Clip
    result: Result
    options_json: str
    speaker: str
    time: float  # seconds since 1970


def _wav(clip: Clip) -> bytes:
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, clip.rate, 0, "NONE", ""))
        file.writeframes(without_key_tones(np.frombuffer(clip.pcm, "<i2"), clip.rate).tobytes())
    return data.getvalue()


def _fields(entry: _Entry) -> dict[str, Any]:
    """A manifest's row, but for the name of its audio."""
    result = entry.result
    return {
        "duration": round(entry.clip.seconds, 6),
        "text": result.text or result.heard or next((guess.text for guess in result.alternatives), ""),
        "labelled_by": "model",
        "speaker": entry.speaker,
        "time": datetime.fromtimestamp(entry.time, UTC).isoformat(timespec="milliseconds"),
        "tag": result.tag,
        "model": result.model,
        "options": {"model": result.model} | json.loads(entry.options_json),
        "result": result.to_dict(),
        "stream_seconds": round(entry.clip.start, 3),
    }


class Capture:
    """One worker's. Nothing here waits for the disk or raises, so a call never notices it."""

    def __init__(self, settings: Settings, count: Callable[[str], None]) -> None:
        """`count` is given one of OUTCOMES for each entry, on any thread."""
        assert settings.capture_dir
        self.tags, self._count = frozenset(settings.capture_tags), count
        self._folder = CaptureFolder(
            settings.capture_dir, settings.capture_max_bytes, settings.capture_max_hours * 3600
        )
        self._budget = Budget(_MEMORY_BYTES)
        self._queue: queue.SimpleQueue[_Entry | None] = queue.SimpleQueue()
        self._failure: str | None = None  # the last that was logged
        self._thread = threading.Thread(target=self._run, name="sayso-capture", daemon=True)
        self._thread.start()
        log.warning("capture on", extra={"capture_dir": str(settings.capture_dir), "tags": sorted(self.tags)})

    def recorder(self) -> Recorder:
        return Recorder(self.tags, self._budget)

    def save(self, audio: Clip | str, result: Result, options: Options, speaker: str) -> None:
        """`audio` is what a recorder cut."""
        if isinstance(audio, str):
            return self._count(audio)
        if holds_card_number(result):
            return self._count("withheld")
        options_json = options.model_dump_json(exclude=_NOT_FOR_THE_FILE, exclude_defaults=True)
        if audio.reserve(_ROW_BYTES + len(options_json)):
            self._queue.put(_Entry(audio, result, options_json, speaker, time.time()))
        else:
            self._count("dropped")

    def close(self) -> None:
        """Gives the entries that wait a moment to be saved."""
        self._queue.put(None)
        self._thread.join(_PARTING_SECONDS)

    def _run(self) -> None:
        next_pruning = 0.0
        while True:
            if time.monotonic() >= next_pruning:
                self._attempt(self._folder.prune)
                next_pruning = time.monotonic() + max(min(self._folder.batch_seconds, _PRUNE_SECONDS), 0.1)
            with suppress(queue.Empty):
                if not self._save_next(max(next_pruning - time.monotonic(), 0)):
                    return

    def _save_next(self, timeout: float) -> bool:
        """Returns False once closed. The entry's memory is freed on return."""
        if entry := self._queue.get(timeout=timeout):
            outcome = self._attempt(lambda: self._write(entry))
            if outcome == "saved":
                self._failure = None
            self._count(outcome)
        return entry is not None

    def _write(self, entry: _Entry) -> None:
        rest = json.dumps(_fields(entry)).removeprefix("{")  # once, since the options can be long
        self._folder.save(_wav(entry.clip), lambda name: f'{{"audio_filepath": "{name}", {rest}\n'.encode())

    def _attempt(self, work: Callable[[], None]) -> str:
        try:
            work()
        except TooLargeToKeep:
            return "too_long"
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            if cause != self._failure:  # a full disk must not fill the log too
                log.error("capture failed", extra={"cause": cause}, exc_info=not isinstance(error, OSError))
            self._failure = cause
            return "failed"
        return "saved"
