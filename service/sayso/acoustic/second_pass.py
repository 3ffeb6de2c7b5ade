"""Runs a bundle's second network on a whole utterance. Its graph takes `samples` and gives `log_posteriors`.

The graph may take the `pitch` of each 10 ms too, for a tone language.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from sayso.acoustic.network import graph_failure, open_session
from sayso.acoustic.transcript import Transcript
from sayso.errors import BadBundle
from sayso.features import pitch
from sayso.schema import Stored

_CONTEXT_STEPS = 25  # heard on each side of a window, and then dropped
_SHORT_STEPS = 66  # longer audio gains too little from padding to pay for it


class SecondPassSettings(Stored):
    weight: float = Field(0.5, gt=0, le=1)  # its share in the mean of the two networks' log posteriors
    window_steps: int = Field(330, ge=50, le=1000)  # the most that it scores at once; longer audio goes in windows
    padding_steps: int = Field(0, ge=0, le=25)  # of silence around short audio, which an encoder hears badly alone
    sure_above: float = Field(0.97, ge=0, le=1)  # with `effort=auto`, a first pass this sure of several words stands
    # Each row has the states of one sound in every tone. Within a row, `tone_weight` takes the place of `weight`.
    tone_states: tuple[tuple[int, ...], ...] = Field((), max_length=20_000)
    tone_weight: float = Field(0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = [state for row in self.tone_states for state in row]
        is_ragged = len({len(row) for row in self.tone_states}) > 1 or () in self.tone_states
        if is_ragged or len(set(states)) < len(states):
            raise ValueError("the rows of tone_states must be of one length, and name each state at most once")
        return self


def _log_shares(scores: np.ndarray) -> np.ndarray:
    """Makes log probabilities sum to 1 along the last axis."""
    scores = scores - scores.max(axis=-1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=-1, keepdims=True))


def fuse(first: np.ndarray, second: np.ndarray, settings: SecondPassSettings) -> np.ndarray:
    """The weighted mean of the two networks' log posteriors [step, state], made to sum to 1 again."""
    mean = first + np.float32(settings.weight) * (second - first)
    if settings.tone_states:
        # A state's log posterior is its sound's plus its tone's given the sound, and the two are weighted apart.
        rows = np.array(settings.tone_states)
        tones = _log_shares(second[:, rows]) - _log_shares(first[:, rows])
        mean[:, rows] += np.float32(settings.tone_weight - settings.weight) * tones
    return _log_shares(mean)


class Heard(NamedTuple):
    log_posteriors: np.ndarray  # [step, state]
    transcript: Transcript | None = None


class SecondPass(ABC):
    """Scores whole utterances. Shared by all streams of a model, and by any number of threads."""

    transcribes = False

    def __init__(self, settings: SecondPassSettings, step_samples: int, states: int) -> None:
        """Tries the network, so a subclass calls this last. Raises BadBundle."""
        self.settings, self._step = settings, step_samples
        if any(not 0 <= state < states for row in settings.tone_states for state in row):
            raise BadBundle("tone_states has a state that the networks do not score. Export the bundle again.")
        try:
            scores = self.score(np.zeros(3 * step_samples, np.float32))
        except Exception as error:
            raise graph_failure(error) from None
        if scores.shape != (3, states) or scores.dtype != np.float32 or not np.isfinite(scores).all():
            raise BadBundle(
                f"The second pass's graph disagrees with the manifest: finite float32 scores of shape {(3, states)} "
                f"were expected, and {scores.dtype} of shape {scores.shape} came. Export the bundle again."
            )

    def _in_steps(self, samples: np.ndarray) -> np.ndarray:
        return np.pad(samples, (0, -len(samples) % self._step))

    @abstractmethod
    def score(self, samples: np.ndarray) -> np.ndarray:
        """Log posteriors [step, state] of float32 samples at the model's rate. The last step is filled with silence."""

    def hear_all(self, utterances: Sequence[np.ndarray]) -> list[Heard]:
        """Each one's `score`, and its transcript if there can be one. Neither depends on the others."""
        return [Heard(self.score(samples)) for samples in utterances]

    def fuse(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return fuse(first, second, self.settings)


class SecondNetwork(SecondPass):
    """The small model's, whose graph is all in the bundle."""

    def __init__(
        self, graph: bytes, settings: SecondPassSettings, step_samples: int, states: int, sample_rate: int
    ) -> None:
        self._session, self._rate = open_session(graph), sample_rate
        self._takes_pitch = any(value.name == "pitch" for value in self._session.get_inputs())
        super().__init__(settings, step_samples, states)

    def _run(self, samples: np.ndarray) -> np.ndarray:
        inputs = {"samples": samples}
        if self._takes_pitch:
            inputs["pitch"] = pitch.of_utterance(samples, np.arange(0, len(samples), self._rate // 100), self._rate)
        scores, steps = self._session.run(["log_posteriors"], inputs)[0], len(samples) // self._step
        if len(scores) != steps:  # which cutting off the context would hide
            raise ValueError(f"it gave {len(scores)} rows of scores for {steps} steps")
        return scores

    def score(self, samples: np.ndarray) -> np.ndarray:
        samples = self._in_steps(samples)
        steps, pieces = len(samples) // self._step, []
        if steps < _SHORT_STEPS and (padding := self.settings.padding_steps):
            return self._run(np.pad(samples, padding * self._step))[padding:-padding]
        windows = -(-steps // self.settings.window_steps)
        for start, end in pairwise(steps * index // windows for index in range(windows + 1)):
            first = max(start - _CONTEXT_STEPS, 0)
            scores = self._run(samples[first * self._step : (end + _CONTEXT_STEPS) * self._step])
            pieces.append(scores[start - first : end - first])
        return np.concatenate(pieces)
