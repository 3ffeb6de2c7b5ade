"""The audio just before a RECOGNIZE, which shows whether the caller had already begun."""

from collections import deque

from sayso.protocols.mrcp import rtp

_MOST_PACKETS = 250  # five seconds, at the usual size

Heard = rtp.Audio | rtp.Loss


def last(items: list[Heard], seconds: float) -> list[Heard]:
    """Those of the last seconds. Lost audio takes no time, since the caller may have spoken all through it."""
    first = len(items)
    while first and seconds > 0:
        first -= 1
        if isinstance(item := items[first], rtp.Audio):
            seconds -= item.seconds + item.pause
    return items[first:]


class Recent:
    def __init__(self) -> None:
        self._items: deque[Heard] = deque(maxlen=_MOST_PACKETS)

    def put(self, item: rtp.Input) -> None:
        if isinstance(item, rtp.Audio):
            self._items.append(item)
        elif isinstance(item, rtp.Loss):
            self._items.append(rtp.Loss(min(item.seconds, rtp.UNKNOWN_LOSS.seconds), hides_key=False))

    def items(self) -> list[Heard]:
        return list(self._items)

    def keep(self, seconds: float) -> None:
        self._items = deque(last(self.items(), seconds), _MOST_PACKETS)
