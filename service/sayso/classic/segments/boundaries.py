"""Cuts a stream of steps into segments, and keeps just what is needed to score those that are still to come."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from pydantic import Field

from sayso.classic.segments.tree import SHORTEST
from sayso.schema import Stored


class SegmentSettings(Stored):
    reach: int = Field(ge=1, le=8)  # boundaries on either side that a transition's score depends on
    margin: int = Field(ge=0, le=32)  # steps that it depends on beyond those
    longest: int = Field(ge=SHORTEST, le=32)  # steps after which a segment ends, though no boundary was proposed


class SegmentWindow(NamedTuple):
    """The input of the transition graph. Segments to score begin at boundaries[reach:-reach]; the rest is context."""

    observations: np.ndarray  # float32 [step, value]
    boundaries: np.ndarray  # int64: the first step of each segment


class Segmenter:
    """Finds one utterance's segments as its steps arrive. It pads both ends with silent segments, which are zeros."""

    def __init__(self, settings: SegmentSettings, size: int) -> None:
        self._settings = settings
        self._boundaries = [settings.margin + index * settings.longest for index in range(settings.reach + 1)]
        self._observations = np.zeros((self._boundaries[-1], size), np.float32)

    def push(self, extras: np.ndarray) -> None:
        """Each row is a value that is positive if a boundary is proposed before the step, then its observation."""
        for step, proposed in enumerate((extras[:, 0] > 0).tolist(), start=len(self._observations)):
            if step - self._boundaries[-1] >= (SHORTEST if proposed else self._settings.longest):
                self._boundaries.append(step)
        self._observations = np.concatenate([self._observations, extras[:, 1:]])

    def take(self) -> SegmentWindow:
        """The segments whose context has all come. Each is given once."""
        reach, margin = self._settings.reach, self._settings.margin
        known = bisect_right(self._boundaries, len(self._observations) - margin)
        window = SegmentWindow(self._observations, np.array(self._boundaries[:known], np.int64))
        kept = self._boundaries[max(known - 2 * reach, 0) :]
        dropped = kept[0] - margin
        self._observations, self._boundaries = self._observations[dropped:], [step - dropped for step in kept]
        return window

    def rest(self) -> SegmentWindow:
        """The segments not yet taken, if the utterance ended here. A last one that is too short is left out."""
        settings, steps = self._settings, len(self._observations)
        ended = self._boundaries + [steps] * (steps - self._boundaries[-1] >= SHORTEST)
        ended += [ended[-1] + index * settings.longest for index in range(1, settings.reach)]
        silence = max(ended[-1] + settings.margin - steps, 0)
        return SegmentWindow(np.pad(self._observations, ((0, silence), (0, 0))), np.array(ended, np.int64))
