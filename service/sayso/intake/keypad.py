"""The caller's key presses, from tones in the audio and from a switch's reports. One press may come as several.

Presses, like lost packets, travel among the steps in order of time, so they always take effect at the same step. That
delays a key by the network's look-ahead.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sayso.audio.dtmf import KeyDetector

_SAME_PRESS_SECONDS = 1.0  # between a tone and its report, or between the parts of a tone that a switch has muted
_MUTED_PRESS_SECONDS = (
    5.0  # from a tone to its report, once the switch is known to report the keys that it lets through
)
_PAUSE_SECONDS = 0.035  # between two presses, besides any audio that is known to be lost
_REMEMBERED_PRESSES = 32


class Key(NamedTuple):
    time: float
    key: str
    is_tone: bool = False


@dataclass
class _Press:
    key: str
    last_seen: float
    has_tone: bool
    has_report: bool


@dataclass
class _Tone:
    start: float
    end: float
    press: _Press


class Keypad:
    """Each report belongs to a press of its own. A tone is a new press unless a reported one can account for it."""

    def __init__(self, rate: int) -> None:
        self._presses: deque[_Press] = deque(maxlen=_REMEMBERED_PRESSES)
        self._tones: deque[_Tone] = deque()
        self._report_delay = _SAME_PRESS_SECONDS
        self._loss = (0.0, 0.0)  # the latest stretch of lost audio: from, to
        self.listen(rate, 0.0)

    def listen(self, rate: int, time: float) -> None:
        """The samples that follow have this rate, and begin at `time`."""
        self._detector, self._rate, self._origin = KeyDetector(rate), rate, time

    def hear(self, samples: np.ndarray) -> list[Key]:
        """Returns the new presses."""
        detector, keys = self._detector, []
        before, ended = detector.latest, detector.last_tone
        found = detector.push(samples)
        if before and before.end != ended and self._tones:
            tone = self._tones[-1]
            tone.end = self._origin + before.end / self._rate
            tone.press.last_seen = max(tone.press.last_seen, tone.end)
        for heard in found:
            start, end = (self._origin + sample / self._rate for sample in (heard.start, heard.end))
            if not (press := self._broken_press(heard.key, start) or self._reported_press(heard.key, start)):
                self._presses.append(press := _Press(heard.key, end, has_tone=True, has_report=False))
                keys.append(Key(start, heard.key, is_tone=True))
            press.has_tone, press.last_seen = True, max(press.last_seen, end)
            self._tones.append(_Tone(start, end, press))
        return keys

    def lose(self, start: float, end: float) -> None:
        """The audio between these times never came."""
        self._loss = self._loss[0] if start - self._loss[1] < _PAUSE_SECONDS else start, end

    def _broken_press(self, key: str, time: float) -> _Press | None:
        """The last press, if only lost audio lies between its tone and this one."""
        if not self._tones or self._tones[-1].press.key != key:
            return None
        tone, (start, end) = self._tones[-1], self._loss
        lost = min(end, time) - max(start, tone.end)
        return tone.press if lost > 0 and time - tone.end - lost < _PAUSE_SECONDS else None

    def _reported_press(self, key: str, time: float) -> _Press | None:
        """If the tone is really another press of the same key, its own report will count it."""
        for press in self._presses:
            is_near = press.key == key and press.has_report and time - press.last_seen < _SAME_PRESS_SECONDS
            if is_near and (not press.has_tone or press is self._presses[-1]):
                self._report_delay = _MUTED_PRESS_SECONDS
                return press
        return None

    def report(self, key: str, time: float) -> bool:
        """Returns whether it is a new press."""
        for press in self._presses:
            delay = self._report_delay if press is self._presses[-1] else _SAME_PRESS_SECONDS
            if press.key == key and not press.has_report and time - press.last_seen < delay:
                press.has_report, press.last_seen, self._report_delay = True, time, _MUTED_PRESS_SECONDS
                return False
        self._presses.append(_Press(key, time, has_tone=False, has_report=True))
        return True

    @property
    def has_tones(self) -> bool:
        return bool(self._tones)

    def tones(self) -> Iterator[tuple[float, float]]:
        """When each tone began, and when it was last heard."""
        return ((tone.start, tone.end) for tone in self._tones)

    def forget_tones(self, before: float) -> None:
        while len(self._tones) > 1 and self._tones[0].end < before:
            self._tones.popleft()
