"""Trains everything that the systems are made of, in the paper's order."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.experiment import AlignedClip
from sayso_papers.renals import baum_welch, dataset
from sayso_papers.renals.baum_welch import Hmm
from sayso_papers.renals.inventory import Inventory, context_dependent, context_independent, duration_chains
from sayso_papers.renals.network import Perceptron, train_perceptron
from sayso_papers.renals.phonology import Pronunciations, base_forms
from sayso_papers.renals.words import vocabulary

_GAUSSIANS = 256  # in each codebook
_EARLY_PASSES, _PASSES, _DEPENDENT_PASSES = 3, 4, 2  # the early ones are over the recordings without their copies
_COMMON = 20  # times that a word must be said to have phone models of its own


@dataclass(frozen=True)
class Trained:
    cepstra: Cepstra
    pronunciations: Pronunciations
    independent: Hmm
    dependent: Hmm
    chains: Inventory
    phone_network: Perceptron
    state_network: Perceptron


def _durations(hmm: Hmm) -> dict[str, float]:
    """Each phone's mean, in frames."""
    return {phone: float((1 / (1 - hmm.loops[list(unit.states)])).sum()) for phone, unit in hmm.inventory.units.items()}


def train(labelled: Sequence[AlignedClip], log: Callable[[str], None], gaussians: int = _GAUSSIANS) -> Trained:
    cepstra = Cepstra(dataset.FEATURES, lookahead=dataset.MEAN_LOOKAHEAD)
    cepstra.fit([each.samples for each in labelled])
    recorded = [dataset.utterance(cepstra, each.clip, each.samples) for each in labelled]
    utterances = recorded + [
        copy for each in labelled for copy in dataset.other_voices(cepstra, each.clip, each.samples)
    ]
    words = vocabulary(spoken.words for spoken in recorded)
    pronunciations = Pronunciations(base_forms(words))
    inventory = context_independent(pronunciations.every)

    independent = baum_welch.seeded(inventory, recorded, [each.units for each in labelled], gaussians)
    for data in [recorded] * _EARLY_PASSES + [utterances] * _PASSES:
        independent, fit = baum_welch.reestimated(independent, pronunciations, data)
        log(f"{len(inventory.states)} context-independent states: log likelihood {fit:.3f} a frame")

    counts = Counter(word for spoken in recorded for word in spoken.words)
    dependent = baum_welch.cloned(independent, context_dependent(inventory, {w for w in words if counts[w] >= _COMMON}))
    for _ in range(_DEPENDENT_PASSES):
        dependent, fit = baum_welch.smoothed(dependent, pronunciations, utterances)
        log(f"{len(dependent.loops)} context-dependent states: log likelihood {fit:.3f} a frame")

    forced = [(spoken, baum_welch.forced_states(independent, pronunciations, spoken)) for spoken in utterances]
    aligned, states = zip(*((spoken, labels) for spoken, labels in forced if labels is not None), strict=True)
    log(f"labelled {sum(map(len, states))} frames of {len(aligned)} utterances")
    phone_of = inventory.phone_of
    return Trained(
        cepstra,
        pronunciations,
        independent,
        dependent,
        chains=duration_chains(inventory.phones, map(pronunciations.likeliest, words), _durations(independent)),
        phone_network=train_perceptron(aligned, [phone_of[own] for own in states], len(inventory.phones), log),
        state_network=train_perceptron(aligned, states, len(inventory.states), log),
    )
