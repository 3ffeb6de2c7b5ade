"""Makes a bundle of either network, with a loop over all toneless syllables."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from math import log
from typing import NamedTuple

import numpy as np
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest
from sayso.grammar.languages.zh.pinyin import SYLLABLES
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


def acoustic_settings(priors: Tensor, lookahead: int = 0) -> AcousticSettings:
    log_priors = stored_log_priors(priors.log())
    return AcousticSettings(frames_per_step=FRAMES_PER_STEP, lookahead=lookahead, log_priors=log_priors, scale=1)


def manifest_of(
    network: nn.Module, acoustic: AcousticSettings, costs: dict[str, float], weighting: Weighting
) -> Manifest:
    lexicon, name = InitialsAndFinals(), type(network).__name__.lower()
    penalised = {syllable: round(max(cost + weighting.penalty, 0), 3) for syllable, cost in costs.items()}
    return manifest_with(
        language="zh",
        description=f"Toneless Mandarin syllables, by the {name} of Jia, Du and Hou",
        features=FEATURES,
        acoustic=acoustic.model_copy(update={"scale": weighting.scale}),
        search=_SEARCH,
        units=lexicon.units,
        lexicon={syllable: tuple(lexicon.pronounce(syllable)) for syllable in costs},
        grammars={"syllables": word_loop(penalised)},
        training={"paper": "jia", "network": name, "syllable_penalty": weighting.penalty},
    )


class Exported:
    """A network as a graph, which is checked against torch on `samples`."""

    def __init__(
        self, inputs: Inputs, network: nn.Module, priors: Tensor, costs: dict[str, float], samples: np.ndarray
    ) -> None:
        acoustic = acoustic_settings(priors, inputs.lookahead)
        self.manifest = partial(manifest_of, network, acoustic, costs)
        self._graph = export_windowed(nn.Sequential(inputs, network), inputs.history, FEATURES, acoustic, [samples])

    def bundle(self, weighting: Weighting) -> Bundle:
        """It has no self-test yet."""
        return Bundle({GRAPH: self._graph}).with_manifest(self.manifest(weighting))
