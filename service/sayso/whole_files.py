"""Writes a file so that a process that is killed leaves the old one or the new one, and never a part."""

import os
from pathlib import Path


def write_whole(path: Path, data: bytes) -> None:
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    unfinished.write_bytes(data)
    unfinished.replace(path)
