"""Scores by Lee and Chen's two networks: p(state | fed state, sound) p(fed state | sound) / p(fed state).

The main graph's posteriors are those of the fed state, and its extras are the sound as `feedback.onnx` takes it.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from pydantic import Field

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import Bundle
from sayso.classic.feedback.kernels import NO_ROW, FeedbackScores
from sayso.classic.feedback.search import FeedbackSearch
from sayso.classic.scoring import ScoringGraph, scoring_settings
from sayso.errors import BadBundle
from sayso.schema import Stored
from sayso.search.garbage import FLOOR
from sayso.search.viterbi import NewSearch

FEEDBACK_GRAPH = "feedback.onnx"
_MAX_STEP_SCORES = 2**16  # fed states times states
_SLICE_SCORES = 2**17  # asked of the graph at once


class FeedbackSettings(Stored):
    reach: int = Field(ge=1, le=16)  # steps for which the last different state is fed back: the paper's lambda
    top: int = Field(ge=1, le=256)  # of the likeliest fed states, for which the graph is run at each step: its r


class FeedbackScorer:
    """Runs the feedback network for each step's likeliest fed states. Immutable, and shared by a model's streams."""

    def __init__(self, files: Mapping[str, bytes], top: int, acoustic: AcousticSettings) -> None:
        self._graph = ScoringGraph(files, FEEDBACK_GRAPH, "log_posteriors")
        self._top, self._states, self._scale = top, len(acoustic.log_priors), np.float32(acoustic.scale)
        self._scaled_priors = self._scale * np.array(acoustic.log_priors, np.float32)
        if top > self._states or top * self._states > _MAX_STEP_SCORES:
            most = min(self._states, _MAX_STEP_SCORES // self._states)
            raise BadBundle(f"With {self._states} states, scoring's top may be at most {most}. Export it with less.")
        if not acoustic.extras:
            raise BadBundle(f"The main graph has no extras for {FEEDBACK_GRAPH} to take. Export the bundle again.")
        for steps, first in ((1, 0), (3, self._states - top)):
            fed = np.tile(np.arange(first, first + top), (steps, 1))
            if not np.isfinite(self._run(np.zeros((steps, acoustic.extras), np.float32), fed)).all():
                raise BadBundle(f"{FEEDBACK_GRAPH} gives scores that are not finite. Export the bundle again.")

    def _run(self, extras: np.ndarray, fed: np.ndarray) -> np.ndarray:
        return self._graph.run({"extras": extras, "fed": fed}, (*fed.shape, self._states))

    def __call__(self, scores: np.ndarray) -> Iterator[FeedbackScores]:
        """`scores` are the main graph's rows as `Garbage.normalise_scores` leaves them."""
        size = _SLICE_SCORES // (self._top * self._states)
        for first in range(0, len(scores), size):
            of_fed, extras = (part.copy() for part in np.hsplit(scores[first : first + size], [self._states]))
            fed = np.argsort(-(of_fed + self._scaled_priors), axis=1, kind="stable")[:, : self._top].copy()
            rows = np.full(of_fed.shape, NO_ROW, np.int32)
            np.put_along_axis(rows, fed, np.arange(self._top), axis=1)
            of_fed[rows == NO_ROW] -= FLOOR  # not impossible, or a constraint could be left with no path
            given = np.fmin(np.fmax(self._scale * self._run(extras, fed), -FLOOR), 0)  # NaN becomes the floor too
            yield FeedbackScores(of_fed, rows, given)


def searcher(bundle: Bundle) -> NewSearch:
    """Raises BadBundle."""
    settings = scoring_settings(bundle, FeedbackSettings)
    scorer = FeedbackScorer(bundle.files, settings.top, bundle.manifest.acoustic)
    return partial(FeedbackSearch, scorer=scorer, reach=settings.reach)
