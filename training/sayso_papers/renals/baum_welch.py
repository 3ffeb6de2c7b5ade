"""Maximum-likelihood training of the tied-mixture models, and their forced alignment."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from sayso_papers.common.experiment import Segment
from sayso_papers.common.trellis import forward_backward
from sayso_papers.renals.dataset import FEATURES, Utterance, blocks_of
from sayso_papers.renals.interpolation import interpolate, level_groups
from sayso_papers.renals.inventory import Inventory
from sayso_papers.renals.mixtures import MixtureCounts, Scored, TiedMixtures
from sayso_papers.renals.phonology import Pronunciations, Variant
from sayso_papers.renals.trellis import sentence_graph
from sayso_train.alignment.viterbi import Transcript
from sayso_train.lexicons.lexicon import Reading
from sayso_train.lexicons.phones import phone_of

_SEED_PASSES = 4
_FIRST_LOOP = 0.7
_SEEDED_FROM = {"AX": "AH", "DX": "D"}  # phones that the shipped model lacks
_BLOCKS = 4  # of speakers, for deleted interpolation
_LEAST_OCCUPANCY = 1e-8  # occupancies below it are dropped: in float32 they would turn denormal


@dataclass(frozen=True)
class Hmm:
    inventory: Inventory
    mixtures: TiedMixtures
    loops: np.ndarray  # [state]: the probability of staying


class Expectation:
    """What the forward-backward algorithm counts in some utterances. One that no path fits is left out."""

    def __init__(self, hmm: Hmm, pronunciations: Pronunciations, utterances: Iterable[Utterance]) -> None:
        self.counts = MixtureCounts(hmm.mixtures)
        self.frames, self.entries = np.zeros(len(hmm.loops)), np.zeros(len(hmm.loops))
        self.uses: dict[Variant, float] = defaultdict(float)
        self.log_likelihood = 0.0
        ways = {v: (hmm.inventory.chain(v), pronunciations.probability(v)) for v in hmm.inventory.spellings}
        for spoken in utterances:
            words = pronunciations.in_sentence(spoken.words)
            graph, first_nodes = sentence_graph(
                [[ways[variant] for variant in variants] for variants in words], hmm.loops
            )
            states, columns = np.unique(graph.states, return_inverse=True)
            scored = Scored(hmm.mixtures, spoken.frames, torch.from_numpy(states))
            log_likelihood, occupancy, entries = forward_backward(graph, scored.likelihoods.numpy(), columns)
            if log_likelihood == -np.inf:
                continue
            self.log_likelihood += log_likelihood + scored.log_factor
            self.counts.add(scored, torch.from_numpy(occupancy * (occupancy > _LEAST_OCCUPANCY)).float())
            self.frames[states] += occupancy.sum(axis=0)
            np.add.at(self.entries, graph.states, entries)
            for variant, count in zip((v for each in words for v in each), entries[first_nodes], strict=True):
                self.uses[variant] += count


def _even_states(inventory: Inventory, segments: Sequence[Segment], frames: int) -> torch.Tensor:
    """Shares each segment's frames among its phone's states. Returns the occupancy [frame, state]."""
    occupancy = torch.zeros(frames, len(inventory.states))
    for name, start, end in segments:
        if unit := inventory.units.get(phone_of(name)):
            span = np.arange(frames)[round(start * 1000 / FEATURES.hop_ms) : round(end * 1000 / FEATURES.hop_ms)]
            occupancy[span, np.array(unit.states)[np.arange(len(span)) * len(unit.states) // max(len(span), 1)]] = 1
    return occupancy


def seeded(
    inventory: Inventory, utterances: Sequence[Utterance], segments: Sequence[Sequence[Segment]], gaussians: int
) -> Hmm:
    """First models, from model-labelled phone times."""
    states = torch.arange(len(inventory.states))
    mixtures = TiedMixtures.at_random(torch.cat([spoken.frames for spoken in utterances]), gaussians, len(states))
    labels = [_even_states(inventory, own, len(u.frames)) for u, own in zip(utterances, segments, strict=True)]
    for _ in range(_SEED_PASSES):
        counts = MixtureCounts(mixtures)
        for spoken, occupancy in zip(utterances, labels, strict=True):
            counts.add(Scored(mixtures, spoken.frames, states), occupancy)
        mixtures = counts.maximised()
    for phone, like in _SEEDED_FROM.items():
        if phone in inventory.units and like in inventory.units:
            first, *_, last = inventory.units[like].states
            states[list(inventory.units[phone].states)] = torch.tensor([first, last])
    return Hmm(inventory, mixtures.with_weights(mixtures.weights[:, states]), np.full(len(states), _FIRST_LOOP))


def reestimated(hmm: Hmm, pronunciations: Pronunciations, utterances: Sequence[Utterance]) -> tuple[Hmm, float]:
    """One pass, which also updates `pronunciations`. Returns too the log likelihood of a frame before it."""
    seen = Expectation(hmm, pronunciations, utterances)
    pronunciations.reestimate(seen.uses)
    loops = 1 - (seen.entries + 1) / (seen.frames + 2)
    return Hmm(hmm.inventory, seen.counts.maximised(), loops), seen.log_likelihood / seen.frames.sum()


def cloned(hmm: Hmm, dependent: Inventory) -> Hmm:
    states = dependent.states_in(hmm.inventory)
    return Hmm(dependent, hmm.mixtures.with_weights(hmm.mixtures.weights[:, states]), hmm.loops[states])


def smoothed(hmm: Hmm, pronunciations: Pronunciations, utterances: Sequence[Utterance]) -> tuple[Hmm, float]:
    """One pass over context-dependent models. Only the mixture weights change."""
    blocks = blocks_of(utterances, _BLOCKS)
    seen = [
        Expectation(hmm, pronunciations, [utterances[index] for index in np.flatnonzero(blocks == block).tolist()])
        for block in range(_BLOCKS)
    ]
    keys = [[(context.phone, place, level) for level in context.levels] for context, place in hmm.inventory.states]
    weights = interpolate(torch.stack([block.counts.shares for block in seen]), level_groups(keys))
    log_likelihood = sum(block.log_likelihood for block in seen) / sum(block.frames.sum() for block in seen)
    # With eight significant bits the weights take half the room in a bundle.
    return replace(hmm, mixtures=hmm.mixtures.with_weights(weights.bfloat16().float())), log_likelihood


def forced_states(hmm: Hmm, pronunciations: Pronunciations, spoken: Utterance) -> np.ndarray | None:
    """Each frame's state, or None if the words do not fit."""
    readings = [
        [Reading(variant.word, hmm.inventory.spellings[variant]) for variant in variants]
        for variants in pronunciations.in_sentence(spoken.words)
    ]
    transcript = Transcript(readings, hmm.inventory.units, np.zeros(len(spoken.frames), np.float32))
    alignment = transcript.align(hmm.mixtures(spoken.frames).numpy())
    return alignment.states if alignment else None
