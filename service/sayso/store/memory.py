"""Gives the memory of replaced models back to the system."""

import ctypes
import gc
import time
import weakref

from sayso.model import Model

_COLLECT_SECONDS = 5  # between collections while a replaced model lives on


def trim_heap() -> None:
    """glibc keeps freed memory for reuse unless it is asked. Other C libraries have no such call."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class Retired:
    """Models that no longer serve. Utterances in progress may still hold them."""

    def __init__(self) -> None:
        self._models: list[weakref.ref[Model]] = []
        self._next_collection = 0.0

    def add(self, model: Model) -> None:
        self._models.append(weakref.ref(model))
        self._next_collection = time.monotonic() + 1

    def release(self) -> None:
        if any(model() for model in self._models) and time.monotonic() >= self._next_collection:
            self._next_collection = time.monotonic() + _COLLECT_SECONDS
            gc.collect()  # a stream that ended with work queued is a cycle, which holds its model
        if freed := [model for model in self._models if not model()]:
            for model in freed:  # one at a time, since another thread may be adding
                self._models.remove(model)
            trim_heap()
