"""Keeps a stream's audio in memory until its entry ends."""

import threading
from collections.abc import Collection
from math import inf

import numpy as np

from sayso.capture.privacy import asks_for_secret
from sayso.options import Options

LONGEST_SECONDS = 120.0  # of an entry; it is also the most that `adapt` aligns
_LEAD_IN_SECONDS = 10.0  # that are kept while a stream waits for speech
_SAMPLE_BYTES = 2


class Budget:
    """Bytes of memory that all of a worker's clips share. Any thread may use it."""

    def __init__(self, limit_bytes: int) -> None:
        self.free = limit_bytes
        self._lock = threading.RLock()  # the garbage collector may free a clip in a thread that holds it

    def take(self, size: int) -> bool:
        """A negative size gives bytes back."""
        with self._lock:
            if fits := size <= self.free:
                self.free -= size
        return fits


class Clip:
    """Unbroken 16-bit audio. Its bytes go back to the budget when nothing refers to it, however its call ended."""

    def __init__(self, budget: Budget, rate: int, start: float) -> None:
        self.pcm, self.rate = bytearray(), rate
        self.start = start  # in seconds of the stream's audio
        self._budget, self._reserved = budget, 0

    def __del__(self) -> None:
        self._budget.take(-self._reserved)

    @property
    def seconds(self) -> float:
        return len(self.pcm) / _SAMPLE_BYTES / self.rate

    def reserve(self, size: int) -> bool:
        if fits := self._budget.take(size):
            self._reserved += size
        return fits

    def append(self, samples: np.ndarray) -> bool:
        if fits := self.reserve(len(samples) * _SAMPLE_BYTES):
            self.pcm += np.rint(samples * 32768).clip(-32768, 32767).astype("<i2").tobytes()
        return fits

    def drop_before(self, time: float) -> None:
        size = self._position(time)
        del self.pcm[:size]
        self.start += size / _SAMPLE_BYTES / self.rate
        self.reserve(-size)

    def split_off(self, time: float) -> "Clip":
        """Ends this clip at `time`, and returns the rest."""
        size = self._position(time)
        rest = Clip(self._budget, self.rate, self.start + size / _SAMPLE_BYTES / self.rate)
        rest.pcm = self.pcm[size:]
        rest._reserved = len(rest.pcm)
        self._reserved -= len(rest.pcm)
        del self.pcm[size:]
        return rest

    def _position(self, time: float) -> int:
        return min(max(round((time - self.start) * self.rate), 0) * _SAMPLE_BYTES, len(self.pcm))


class Recorder:
    """One stream's, used on the engine's thread. It keeps nothing of an unlisted tag, or of a prompt for a secret."""

    def __init__(self, tags: Collection[str], budget: Budget) -> None:
        self._tags, self._budget = tags, budget
        self._clip: Clip | None = None
        self._options: Options | None = None  # of the prompt that the clip belongs to
        self._is_listed = self._is_secret = False
        self._lost_until = -inf  # an entry that starts sooner is not whole
        self._loss = ""  # why

    def _follow(self, options: Options) -> None:
        if options is not self._options:
            self._clip, self._options, self._is_listed = None, options, options.tag in self._tags
            self._is_secret = self._is_listed and asks_for_secret(options)

    def hear(self, samples: np.ndarray, rate: int, time: float, options: Options, has_begun: bool) -> None:
        self._follow(options)
        if self._is_secret or not self._is_listed:
            return
        clip = self._clip = self._clip or Clip(self._budget, rate, time)
        if options.endpointing and not has_begun:
            clip.drop_before(time - _LEAD_IN_SECONDS)
            if self._lost_until <= time - _LEAD_IN_SECONDS:
                self._lost_until = -inf
        is_too_long = clip.seconds + len(samples) / rate > LONGEST_SECONDS
        if is_too_long or not clip.append(samples):
            self._clip, self._lost_until = None, time + len(samples) / rate
            self._loss = "too_long" if is_too_long else "dropped"

    def cut(self, options: Options, start: float, end: float) -> Clip | str | None:
        """The audio of an entry that has ended, or why it is not to be saved, or None if it is unlisted or had none."""
        self._follow(options)
        if not self._is_listed:
            return None
        if self._is_secret:
            return "withheld"
        if clip := self._clip:
            self._clip = clip.split_off(end)
            clip.drop_before(start)
        if start < self._lost_until:
            return self._loss
        return clip if clip and clip.pcm else None
