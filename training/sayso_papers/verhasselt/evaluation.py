"""Table 1: phone errors of both searches, with weights chosen on other speakers."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import torch

from sayso_papers.verhasselt.dataset import SegmentedSpeech, spoken
from sayso_papers.verhasselt.labels import segment_scores
from sayso_papers.verhasselt.observations import SPANS
from sayso_papers.verhasselt.priors import Weights
from sayso_papers.verhasselt.system import System
from sayso_papers.verhasselt.transitions import boundary_context
from sayso_papers.verhasselt.trellis import search_segments, search_transitions
from sayso_train.evaluation.scoring import NOTHING, Tally, rate, tally

HEADS = ("Deletions", "Insertions", "Substitutions", "Total")
_VALUES = {
    "phone_cost": [step / 4 for step in range(-12, 17)],
    "power": [step / 5 for step in range(1, 11)],
    "share": [0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7],
}


class EvaluationSet:
    """Some speech, scored once by the networks, to be searched with many weights."""

    @torch.no_grad()
    def __init__(self, system: System, speech: SegmentedSpeech) -> None:
        scores, self._bigram = segment_scores(system.baseline, speech), system.bigram
        self._references = [spoken(transcript) for transcript in speech.transcripts]
        self._segments = [scores[clip].numpy() for clip in speech.clips]
        padded = (slice(clip.start - SPANS, clip.stop + SPANS) for clip in speech.clips)
        near = (boundary_context(speech.observations, speech.boundaries[clip], scores[clip]) for clip in padded)
        self._transitions = [system.transitions(own) for own in near]

    def _count(self, searched: Iterator[tuple]) -> Tally:
        """Neighbours with one label are one phone."""
        heard = (spoken([phone for phone, _ in groupby(labels.tolist())]) for _, labels in searched)
        return tally(zip(self._references, heard, strict=True))

    def baseline(self, weights: Weights) -> Tally:
        links = self._bigram.links(weights).numpy()
        return self._count(search_segments(scores, links) for scores in self._segments)

    def transitions(self, weights: Weights) -> Tally:
        return self._count(search_transitions(self._bigram.applied(own, weights).numpy()) for own in self._transitions)


def choose(decode: Callable[[Weights], Tally], names: Sequence[str]) -> tuple[Weights, Tally]:
    """Moves one of the named weights at a time to its neighbouring value, for as long as errors fall."""
    tried: dict[Weights, Tally] = {}
    best = Weights(**{name: _VALUES[name][len(_VALUES[name]) // 2] for name in names})
    while True:
        nearby = [best]
        for name in names:
            at = _VALUES[name].index(getattr(best, name))
            nearby += [best._replace(**{name: value}) for value in _VALUES[name][max(at - 2, 0) : at + 3]]
        tried |= {weights: decode(weights) for weights in set(nearby) - tried.keys()}
        best, before = min(nearby, key=lambda weights: tried[weights].errors), best
        if best == before:
            return best, tried[best]


def cells(counts: Tally) -> list[str]:
    """Under HEADS."""
    deleted = sum(count for (_, heard), count in counts.pairs.items() if heard == NOTHING)
    inserted = sum(count for (said, _), count in counts.pairs.items() if said == NOTHING)
    kinds = (deleted, inserted, counts.errors - deleted - inserted)
    return [*(f"{count / counts.symbols:.1%} ({count})" for count in kinds), rate(counts.errors, counts.symbols)]
