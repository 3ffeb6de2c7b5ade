"""Recognition in the command's own process."""

import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sayso.recognizer import Recognizer


def keep_to_one_thread() -> None:
    """Unless the user says otherwise. It must come before the numeric libraries are loaded."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


@contextmanager
def _kept_for_good() -> Iterator[None]:
    """Loading makes many objects and little garbage. Collecting among them, now and at exit, takes half a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@_kept_for_good()
def local_recognizer(name: str) -> "Recognizer":
    """A name means what it would to a server here: the model directory comes before the shipped models."""
    keep_to_one_thread()
    from sayso.recognizer import Recognizer
    from sayso.settings import read_settings
    from sayso.store.folder import NAME_PATTERN, Folder

    settings = read_settings()
    if re.fullmatch(NAME_PATTERN, name):
        pushed = Folder(settings.model_dir, settings.keep_versions).current(name)
        if os.access(pushed, os.R_OK):
            return Recognizer(pushed)
    return Recognizer(name)
