"""Makes a bundle of either network, with a loop over all toneless syllables."""

from collections import Counter
from collections.abc import Iterable
from math import log
from typing import NamedTuple

import numpy as np
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.grammar.pronunciation.pinyin import SYLLABLES
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.bundling import export_windowed, manifest_with, stored_log_priors, word_loop
from sayso_papers.jia.inputs import FEATURES, FRAMES_PER_STEP, Inputs
from sayso_papers.jia.inventory import InitialsAndFinals

_SEARCH = SearchSettings(beam=12, max_active=600, garbage_cost=1.0)


class Weighting(NamedTuple):
    scale: float  # of the acoustic scores
    penalty: float  # for each syllable, in natural logs


def unigram_costs(said: Iterable[str]) -> dict[str, float]:
    """Minus the log of each syllable's share. One more of each is counted, so that all can be heard."""
    counts = Counter(said) + Counter(SYLLABLES.keys())
    return {syllable: log(counts.total() / counts[syllable]) for syllable in SYLLABLES}


class Exported:
    """A network as a graph, which is checked against torch on `samples`."""

    def __init__(
        self, inputs: Inputs, network: nn.Module, priors: Tensor, costs: dict[str, float], samples: np.ndarray
    ) -> None:
        self._costs, self._name = costs, type(network).__name__.lower()
        self._acoustic = AcousticSettings(
            frames_per_step=FRAMES_PER_STEP,
            lookahead=inputs.lookahead,
            log_priors=stored_log_priors(priors.log()),
            scale=1,
        )
        self._graph = export_windowed(
            nn.Sequential(inputs, network), inputs.history, FEATURES, self._acoustic, [samples]
        )

    def bundle(self, weighting: Weighting) -> Bundle:
        """It has no self-test yet."""
        lexicon = InitialsAndFinals()
        costs = {syllable: round(max(cost + weighting.penalty, 0), 3) for syllable, cost in self._costs.items()}
        manifest = manifest_with(
            language="zh",
            description=f"Toneless Mandarin syllables, by the {self._name} of Jia, Du and Hou",
            features=FEATURES,
            acoustic=self._acoustic.model_copy(update={"scale": weighting.scale}),
            search=_SEARCH,
            units=lexicon.units,
            lexicon={syllable: tuple(lexicon.pronounce(syllable)) for syllable in self._costs},
            grammars={"syllables": word_loop(costs)},
            training={"paper": "jia", "network": self._name, "syllable_penalty": weighting.penalty},
        )
        return Bundle({GRAPH: self._graph}).with_manifest(manifest)
