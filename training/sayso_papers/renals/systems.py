"""Puts phone models, a scorer and a word penalty into the form that the service decodes.

Its search has no transition probabilities, and needs none. A state that is held for n frames has the probability
a^n (1 - a) / a, and no state is skipped. So `a` joins the state's score, and the rest joins the word's cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest
from sayso.grammar.vocabulary import START, Phrase, Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.bundling import export_windowed, manifest_with
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.renals.dataset import FEATURES, REACH
from sayso_papers.renals.inventory import Inventory
from sayso_papers.renals.phonology import Pronunciations
from sayso_papers.renals.scorers import Scorer
from sayso_papers.renals.words import EDGE, Followers
from sayso_train.export.bundle import with_self_test
from sayso_train.recipes.grammars import ROUGH

SCALE = 0.25  # of scores and costs alike, which brings them within the service's floor and limits
SEARCH = SearchSettings(beam=30, max_active=1500, garbage_cost=2)
_MAX_COST = 100.0  # that a manifest allows a phrase


@dataclass(frozen=True)
class System:
    name: str
    inventory: Inventory
    pronunciations: Pronunciations
    loops: np.ndarray  # [state]: the probability of staying
    scorer: Scorer
    penalty: float = 0.0  # for each word, in natural logs

    @property
    def lexicon(self) -> dict[str, tuple[tuple[str, ...], ...]]:
        """Each way to say a word is an entry of its own, since it has its own cost."""
        return {",".join(units): (units,) for units in self.inventory.spellings.values()}

    def vocabulary(self, followers: Followers) -> Vocabulary:
        """A context is a set of words that may come next: those that the grammar and the pronunciation both allow."""
        first_phones, contexts, leads_to = self.pronunciations.first_phones, {followers[EDGE]: START}, {}
        for variant in self.inventory.spellings:
            if allowed := frozenset(w for w in followers[variant.word] if first_phones[w] in variant.before):
                leads_to[variant] = contexts.setdefault(allowed, str(len(contexts)))
        phrases, odds = [], np.log(self.loops / (1 - self.loops))
        for variant, context in leads_to.items():
            cost = odds[self.inventory.chain(variant)].sum() - np.log(self.pronunciations.probability(variant))
            phrase = Phrase(
                word=variant.word,
                said_as=",".join(self.inventory.spellings[variant]),
                value=(variant.word,),
                cost=round(float(np.clip(SCALE * (self.penalty + cost), 0, _MAX_COST)), 4),
                after=tuple(name for allowed, name in contexts.items() if variant.word in allowed),
                then=context,
            )
            phrases.append(phrase)
        endings = tuple(name for allowed, name in contexts.items() if EDGE in allowed)
        return Vocabulary(phrases=tuple(phrases), endings=endings, separator=" ", calibration=ROUGH, open_ended=True)


class Estimator(nn.Module):
    """Gives a system's scores as posteriors, which the endpointer needs. The service divides the priors out again."""

    def __init__(self, system: System, cepstra: Cepstra, phone_log_priors: Tensor) -> None:
        super().__init__()
        self.cepstra, self.scorer, phones = cepstra, system.scorer, system.inventory.phone_of
        log_priors = phone_log_priors.numpy()[phones] - np.log(np.bincount(phones)[phones])
        self._offsets = torch.from_numpy(log_priors + np.log(system.loops)).float()
        self.acoustic = AcousticSettings(
            frames_per_step=1, lookahead=cepstra.lookahead + REACH, log_priors=log_priors.tolist(), scale=SCALE
        )

    def of_cepstra(self, padded: Tensor) -> Tensor:
        return (self.scorer(padded) + self._offsets).log_softmax(dim=2)

    def forward(self, frames: Tensor) -> Tensor:
        return self.of_cepstra(self.cepstra(frames))


def manifest_of(system: System, acoustic: AcousticSettings, grammars: Mapping[str, Followers]) -> Manifest:
    """The first grammar is the default."""
    return manifest_with(
        language="en",
        description=f"Spelling, numbers and dates, after Renals, Morgan, Cohen and Franco: {system.name}",
        features=FEATURES,
        acoustic=acoustic,
        search=SEARCH,
        units=system.inventory.units,
        lexicon=system.lexicon,
        grammars={name: system.vocabulary(followers) for name, followers in grammars.items()},
        training={"paper": "renals", "system": system.name, "word_penalty": system.penalty, "corpora": ["an4"]},
    )


def bundled(
    system: System, estimator: Estimator, grammars: Mapping[str, Followers], clips: Sequence[np.ndarray]
) -> Bundle:
    """ONNX is checked against torch on the `clips`."""
    graph = export_windowed(estimator, estimator.cepstra.history + 2 * REACH, FEATURES, estimator.acoustic, clips)
    return with_self_test(Bundle({GRAPH: graph}).with_manifest(manifest_of(system, estimator.acoustic, grammars)))
