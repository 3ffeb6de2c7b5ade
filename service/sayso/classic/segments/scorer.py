"""Scores for each segment and pair of states, from a second graph that sees the steps around each boundary."""

from collections.abc import Callable
from copy import deepcopy
from typing import Self

import numpy as np

from sayso.acoustic.network import graph_failure
from sayso.bundles.archive import Bundle
from sayso.classic.scoring import ScoringGraph, scoring_settings
from sayso.classic.segments.boundaries import Segmenter, SegmentSettings, SegmentWindow
from sayso.classic.segments.search import SegmentSearch, Transitions
from sayso.classic.segments.tree import Unfolded, unfold
from sayso.errors import BadBundle
from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.grammar.graphs.tree import Tree, TreeBuilder
from sayso.grammar.graphs.vocabulary_tree import add_vocabulary
from sayso.grammar.topology import SILENCE
from sayso.search.garbage import FLOOR

TRANSITIONS = "transitions.onnx"
MAX_STATES = 128  # a segment has a score for each pair of them
_WIDEST_SCORE = 100.0  # natural logs, either way
_PROBE_STEPS = 70  # of made-up input, on which the graph is tried when it is loaded


class TransitionGraph:
    """Scores every pair of states at each boundary. Shared by all streams of a model. Raises BadBundle."""

    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self.settings = scoring_settings(bundle, SegmentSettings)
        self.states, self.size = len(manifest.acoustic.log_priors), manifest.acoustic.extras - 1
        self.silence = manifest.units[SILENCE].states[0]
        if self.states > MAX_STATES or self.size < 1:
            raise BadBundle(
                f"Scoring by segments needs at most {MAX_STATES} states and at least 2 extras, and the bundle has "
                f"{self.states} and {self.size + 1}. Export it again."
            )
        self._graph = ScoringGraph(bundle.files, TRANSITIONS, "transitions")
        segmenter = Segmenter(self.settings, self.size)
        for value in (0, 1):  # with few boundaries, then with many
            segmenter.push(np.full((_PROBE_STEPS, self.size + 1), value, np.float32))
            self.run(segmenter.rest())

    def run(self, window: SegmentWindow) -> Transitions:
        reach = self.settings.reach
        lengths = np.diff(window.boundaries)[reach : max(len(window.boundaries) - reach, 0)]
        expected = (len(lengths), self.states, self.states)
        if not len(lengths):
            return Transitions(np.empty(expected, np.float32), lengths)
        scores = self._graph.run(window._asdict(), expected)
        if not np.isfinite(scores).all():
            raise graph_failure(ValueError(f"{TRANSITIONS} must give finite float32 scores of shape {expected}"))
        return Transitions(scores.clip(-_WIDEST_SCORE, _WIDEST_SCORE), lengths)


class _Scorer:
    """The transition scores of one utterance. Like scores for each step, they are relative to the garbage path."""

    def __init__(self, graph: TransitionGraph, garbage_cost: float) -> None:
        self._graph, self._segmenter = graph, Segmenter(graph.settings, graph.size)
        self._change_costs = garbage_cost * (1 - np.eye(graph.states, dtype=np.float32))
        self._garbage = np.full(graph.states, -np.inf, np.float32)  # the loop's best path into each state
        self._garbage[graph.silence] = 0

    def copy(self) -> Self:
        return deepcopy(self, {id(self._graph): self._graph})

    def push(self, steps: np.ndarray) -> Transitions:
        scores, extras = np.split(steps, [self._graph.states], axis=1)
        # A key tone is hidden by making silence certain, which leaves the extras as they were.
        lead = scores[:, self._graph.silence] - np.delete(scores, self._graph.silence, axis=1).max(axis=1)
        self._segmenter.push(np.where(lead[:, None] > FLOOR - 1e-3, np.float32(0), extras))
        return self._normalised(self._segmenter.take(), self._garbage)

    def rest(self) -> Transitions:
        return self._normalised(self._segmenter.rest(), self._garbage.copy())

    def _normalised(self, window: SegmentWindow, garbage: np.ndarray) -> Transitions:
        transitions = self._graph.run(window)
        for pairs in transitions.scores:
            reached = (garbage[:, None] + pairs - self._change_costs).max(axis=0)
            best = reached.max()
            garbage[:] = reached - best
            pairs -= best
        return transitions


def searcher(bundle: Bundle) -> Callable[[Tree, ConstraintDfa, float, int, int], SegmentSearch]:
    """Raises BadBundle."""
    graph, manifest = TransitionGraph(bundle), bundle.manifest
    for grammar in manifest.grammars.values():  # so that one that is too large fails now, and not in a call
        builder, values = TreeBuilder(manifest.units), [[0]] * len(grammar.phrases)
        words = add_vocabulary(builder, grammar.phrases, values, grammar.endings, manifest.lexicon)
        unfold(builder.build(words.finals), graph.states)
    unfolded: dict[int, tuple[Tree, Unfolded]] = {}  # a model has few trees; holding one keeps its id its own

    def new_search(tree: Tree, dfa: ConstraintDfa, beam: float, max_active: int, nbest: int) -> SegmentSearch:
        if id(tree) not in unfolded:
            unfolded[id(tree)] = tree, unfold(tree, graph.states)
        scorer = _Scorer(graph, manifest.search.garbage_cost)
        return SegmentSearch(scorer, unfolded[id(tree)][1], dfa, beam, max_active, nbest)

    return new_search
