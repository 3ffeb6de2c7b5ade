"""The streams that have work, in order of their deadlines."""

from enum import Enum
from math import inf

from sayso.engine.stream import Stream

_ROUND_SECONDS = 24.0  # of audio: enough to fill the network's batches, and little for a final to wait behind


class Work(Enum):
    """What a stream's next round may give. Each value is the seconds for which that may be put off."""

    FINAL = 0.0
    SPEECH_START = 0.15  # the prompt goes on playing over the caller meanwhile
    PARTIAL = 0.5
    CATCHING_UP = 0.6  # a caller's burst of audio, or a wide search
    UPLOAD = 1.0  # or a client that sends far faster than anyone speaks


_ONE_AT_A_TIME = (Work.CATCHING_UP, Work.UPLOAD)  # each of these streams fills a round


def _work_of(stream: Stream) -> Work:
    if not stream.live:
        return Work.UPLOAD
    if stream.is_behind:
        return Work.UPLOAD if stream.is_ahead else Work.CATCHING_UP
    if stream.is_pressing:
        return Work.FINAL
    return Work.PARTIAL if stream.in_utterance else Work.SPEECH_START


class WorkQueue:
    """Used on the engine's thread. A stream that waits brings more audio to its round, for the same overhead."""

    def __init__(self) -> None:
        self._places: dict[Stream, tuple[float, Work]] = {}  # with the deadline
        self._last = Work.FINAL  # the kind of the last round

    def put(self, stream: Stream, now: float) -> None:
        """One that is already here keeps its place, unless its work now has an earlier deadline."""
        work = _work_of(stream)
        if now + work.value < self._places.get(stream, (inf,))[0]:
            self._places[stream] = now + work.value, work

    def review(self, now: float) -> None:
        """Audio that has come to a waiting stream may end its entry, and does not wake it again."""
        for stream in self._places:
            self.put(stream, now)

    def discard(self, stream: Stream) -> None:
        self._places.pop(stream, None)

    @property
    def deadline(self) -> float:
        """The earliest."""
        return min((deadline for deadline, _ in self._places.values()), default=inf)

    def take(self) -> list[Stream]:
        """The next round: the stream with the earliest deadline, and the next ones with the same kind of work.

        However much other work is overdue, finals have every second round.
        """
        waiting = sorted(self._places.items(), key=lambda item: item[1][0])
        kinds = [work for _, (_, work) in waiting]
        if kinds:
            self._last = Work.FINAL if self._last is not Work.FINAL and Work.FINAL in kinds else kinds[0]
        chosen, seconds = [], 0.0
        for stream, (_, work) in waiting:
            if work is self._last:
                chosen.append(stream)
                del self._places[stream]
                seconds += stream.backlog_seconds
                if work in _ONE_AT_A_TIME or seconds >= _ROUND_SECONDS:
                    break
        return chosen
