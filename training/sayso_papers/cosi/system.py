"""A network with the settings of its search, and its bundle."""

from dataclasses import dataclass
from typing import NamedTuple

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.bundling import export_windowed, manifest_with
from sayso_papers.cosi.dataset import Dataset
from sayso_papers.cosi.grammar import digit_loop, units_of
from sayso_papers.cosi.inputs import FEATURES, REACH
from sayso_papers.cosi.network import Estimator, Network
from sayso_train.export.bundle import with_self_test

_SCALE = 1 / 3  # three frames weigh as one step of the default models, whose rough confidence is borrowed


class Settings(NamedTuple):
    word_cost: float = 8
    short_cost: float = 1  # for each frame below a minimum duration
    garbage_rank: int = 5  # 0 for no garbage word
    silence_bonus: float = 0


@dataclass(frozen=True)
class System:
    dataset: Dataset
    network: Network
    minimums: list[int]  # frames, for each category
    settings: Settings

    def manifest(self) -> Manifest:
        dataset, settings = self.dataset, self.settings
        categories = dataset.categories
        grammar, lexicon = digit_loop(categories, dataset.values, settings.word_cost, settings.garbage_rank > 0)
        return manifest_with(
            language=dataset.language,
            description="Digit strings, after Cosi's Hybrid HMM-NN Architectures for Connected Digit Recognition",
            features=FEATURES,
            acoustic=AcousticSettings(
                frames_per_step=1,
                lookahead=dataset.cepstra.lookahead + REACH,
                log_priors=(0.0,) * (len(categories) + 1),  # the negative penalty takes their place
                scale=_SCALE,
            ),
            search=SearchSettings(beam=32, max_active=1000, garbage_cost=1.5, silence_bonus=settings.silence_bonus),
            units=units_of(categories, self.minimums, settings.short_cost),
            lexicon=lexicon,
            grammars={"digits": grammar},
            training={"recipe": "paper cosi", "settings": settings._asdict()},
        )

    def bundle(self) -> Bundle:
        manifest, cepstra = self.manifest(), self.dataset.cepstra
        estimator = Estimator(cepstra, self.network, max(self.settings.garbage_rank, 1))
        graph = export_windowed(
            estimator, cepstra.history + 2 * REACH, FEATURES, manifest.acoustic, self.dataset.dev.audio[:4]
        )
        return with_self_test(Bundle({GRAPH: graph}).with_manifest(manifest))
