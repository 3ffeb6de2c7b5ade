"""What the workers of one server tell each other and their supervisor, through shared memory.

Shared memory has no name in any folder, so nothing that cleans temporary files can take it away.
"""

import ctypes
import time
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Self

from sayso.tags import MAX_TAG_LENGTH, MOST_TAGS

COUNTS_A_TAG = 64
_SILENT_SECONDS = 2  # with no heartbeat, after which the others stop counting on a worker
_METRICS_BYTES = 2**17  # compressed; some 20,000 samples


class Room(IntEnum):
    """Whether a worker can take another call."""

    FREE = 0
    PROMISED = 1  # only if a connection that it has just accepted turns out not to be a call
    NONE = 2


class _Buffer(ctypes.Structure):
    _fields_ = (("size", ctypes.c_uint32), ("data", ctypes.c_ubyte * _METRICS_BYTES))


class Record(ctypes.Structure):
    """One worker's. Only it writes here, and the supervisor after its death. Times are by `time.monotonic`."""

    _fields_ = (
        ("is_serving", ctypes.c_bool),  # from when it accepts connections until it dies
        ("heartbeat", ctypes.c_double),  # when its event loop was last seen to run
        ("room", ctypes.c_int),
        ("load", ctypes.c_int),  # calls, uploads and connections that have yet to say which they are
        ("models", ctypes.c_uint32),  # a checksum of the names and versions that it serves
        ("metrics_asked", ctypes.c_double),  # when it last wanted the others' metrics
        ("metrics_written", ctypes.c_double),
        ("newest", ctypes.c_int),  # of the two buffers; a kill in mid-write spoils only the other
        ("buffers", _Buffer * 2),
        ("tag_count", ctypes.c_int),  # of `tags` that are in use; tag_counts.py reads and writes these three
        ("tags", ctypes.c_char * MAX_TAG_LENGTH * MOST_TAGS),
        ("tag_counts", ctypes.c_double * COUNTS_A_TAG * (MOST_TAGS + 2)),
    )


class WorkerSlot:
    """A worker's place among the records of all. One that replaces a dead worker takes over its slot."""

    def __init__(self, records: Any, index: int) -> None:
        self._records, self._index = records, index

    @classmethod
    def alone(cls) -> Self:
        return cls((Record * 1)(), 0)

    @property
    def index(self) -> int:
        return self._index

    def record(self, index: int) -> Record:
        return self._records[index]

    @property
    def own(self) -> Record:
        return self._records[self._index]

    @property
    def others(self) -> Sequence[Record]:
        return [record for index, record in enumerate(self._records) if index != self._index]

    @property
    def responsive_others(self) -> Sequence[Record]:
        since = time.monotonic() - _SILENT_SECONDS
        return [record for record in self.others if record.is_serving and record.heartbeat > since]


def write_metrics(record: Record, data: bytes) -> bool:
    """Returns whether they fitted."""
    packed, spare = zlib.compress(data, 1), record.buffers[1 - record.newest]
    if fits := len(packed) <= _METRICS_BYTES:
        ctypes.memmove(spare.data, packed, len(packed))
        spare.size = len(packed)
        record.newest = 1 - record.newest
    record.metrics_written = time.monotonic()
    return fits


def read_metrics(record: Record) -> bytes:
    """What was last written, or nothing."""
    for _ in range(10):
        buffer = record.buffers[record.newest]
        try:
            return zlib.decompress(ctypes.string_at(buffer.data, buffer.size)) if buffer.size else b""
        except zlib.error:  # its checksum failed: the writer came round to this buffer meanwhile
            continue
    return b""
