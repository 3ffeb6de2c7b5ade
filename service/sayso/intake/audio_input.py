"""From a client's messages to samples on one unbroken time line."""

from collections.abc import Iterator

import numpy as np

from sayso.audio.live import LiveDecoder
from sayso.options import Options

_LONGEST_GAP_SECONDS = 600.0  # a timestamp that leaps further belongs to another clock
_LONGEST_OVERLAP_SECONDS = 1.0  # and so does one that goes further back


def silence(seconds: float, rate: int) -> Iterator[np.ndarray]:
    """A second at a time."""
    for left in range(round(seconds * rate), 0, -rate):
        yield np.zeros(min(left, rate), np.float32)


class AudioInput:
    def __init__(self, options: Options) -> None:
        self.declared = options.encoding, options.sample_rate
        self.bytes_per_second = 8000  # until audio shows otherwise
        self._decoder = LiveDecoder(*self.declared)
        self._offset: float | None = None  # from a timestamp to the stream's time

    @property
    def rate(self) -> int | None:
        return self._decoder.sample_rate

    def decode(self, data: bytes) -> np.ndarray:
        samples = self._decoder.decode(data)
        if len(samples) >= 64 and self.rate:
            self.bytes_per_second = max(round(len(data) / len(samples)), 1) * self.rate
        return samples

    def flush(self) -> np.ndarray:
        return self._decoder.flush()

    def gap_before(self, timestamp: float, time: float) -> float:
        """Seconds from `time`, where the audio so far ends, to the timestamp. They are negative for an overlap."""
        if self._offset is None or not (
            -_LONGEST_OVERLAP_SECONDS <= timestamp + self._offset - time <= _LONGEST_GAP_SECONDS
        ):
            self._offset = time - timestamp
        return timestamp + self._offset - time
