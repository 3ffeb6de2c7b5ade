"""What the network is taught at each frame: first labels, a forced alignment, or forward-backward posteriors."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sayso_papers.common.trellis import Graph
from sayso_papers.common.windows import even_labels
from sayso_papers.cosi.categories import SILENT, Categories
from sayso_papers.cosi.inputs import HOP
from sayso_papers.cosi.phonetics import PAUSE
from sayso_papers.cosi.utterances import Utterance

Aligner = Callable[[Graph, np.ndarray], np.ndarray]  # best_path or forward_backward

_KEPT = 4  # nodes for each frame; the others hold next to nothing
_LONGEST_MINIMUM = 12  # frames


class Targets(NamedTuple):
    """Both are [frame, place], likeliest first. A frame's shares sum to one, or to zero if it could not be aligned."""

    categories: np.ndarray
    shares: np.ndarray

    def counts(self, size: int, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The frames that each of `size` categories has. `weights` are [frame, 1]."""
        return np.bincount(self.categories.ravel(), (self.shares * weights).ravel(), size)


def binary(labels: np.ndarray) -> Targets:
    return Targets(labels[:, None], np.ones((len(labels), 1), np.float32))


def first_labels(categories: Categories, utterance: Utterance, frames: int) -> np.ndarray:
    """Shares each phone's time equally among its parts. Returns each frame's category."""
    words, labels = utterance.words, np.full(frames, SILENT)
    hop, phones = HOP * utterance.tempo, [word.phones for word in words]
    for index, word in enumerate(words):
        before, after = categories.neighbours(phones, index)
        if index and word.edges[0] - words[index - 1].edges[-1] >= hop:
            before = PAUSE
        if index + 1 < len(words) and words[index + 1].edges[0] - word.edges[-1] >= hop:
            after = PAUSE
        edges = np.minimum(np.rint(word.edges / hop).astype(int), frames)
        for parts, start, end in zip(categories.by_phone(word.phones, before, after), edges, edges[1:], strict=False):
            labels[start:end] = even_labels(parts, end - start)
    return labels


def realign(trellises: Sequence[Graph], scores: Iterable[np.ndarray], aligner: Aligner) -> Targets:
    """`scores` are each utterance's log outputs."""
    categories, shares = [], []
    for trellis, own in zip(trellises, scores, strict=True):
        posteriors = aligner(trellis, own).astype(np.float32)
        rows, nodes = np.arange(len(own)), np.empty((len(own), _KEPT), int)
        kept = np.empty(nodes.shape, np.float32)
        for place in range(_KEPT):
            nodes[:, place] = best = posteriors.argmax(axis=1)
            kept[:, place], posteriors[rows, best] = posteriors[rows, best], 0
        categories.append(trellis.states[nodes])
        shares.append(kept / np.maximum(kept.sum(axis=1, keepdims=True), 1e-9))
    return Targets(np.concatenate(categories), np.concatenate(shares))


def minimum_durations(targets: Targets, size: int, percentile: float) -> list[int]:
    """For each of `size` categories, a low percentile of the frames for which it stays the likeliest."""
    labels = targets.categories[:, 0]
    edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    owners, lengths = labels[edges[:-1]], np.diff(edges)
    own = (lengths[owners == category] for category in range(size))
    return [min(int(np.percentile(found, percentile)), _LONGEST_MINIMUM) if len(found) else 1 for found in own]
