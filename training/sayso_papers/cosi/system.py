"""A network with the settings of its search, and its bundle."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest, SelfTest
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.windowed import export_windowed
from sayso_papers.cosi.frames import EXTRACTOR, FEATURES, REACH
from sayso_papers.cosi.grammar import digit_loop, units_of
from sayso_papers.cosi.material import Material
from sayso_papers.cosi.network import Estimator, Network
from sayso_train.export.bundle import with_self_test

_SCALE = 1 / 3  # three frames weigh as one step of the default models, whose rough confidence is borrowed
_CHECKED_FRAMES = 200


class Settings(NamedTuple):
    word_cost: float = 8
    short_cost: float = 1  # for each frame below a minimum duration
    garbage_rank: int = 5  # 0 for no garbage word
    silence_bonus: float = 0


@dataclass(frozen=True)
class System:
    material: Material
    network: Network
    minimums: list[int]  # frames, for each category
    settings: Settings

    def manifest(self) -> Manifest:
        material, settings = self.material, self.settings
        categories = material.categories
        grammar, lexicon = digit_loop(categories, material.values, settings.word_cost, settings.garbage_rank > 0)
        return Manifest(
            language=material.language,
            description="Digit strings, after Cosi's Hybrid HMM-NN Architectures for Connected Digit Recognition",
            features=FEATURES,
            acoustic=AcousticSettings(
                frames_per_step=1,
                lookahead=material.cepstra.lookahead + REACH,
                log_priors=(0.0,) * (len(categories) + 1),  # the negative penalty takes their place
                scale=_SCALE,
            ),
            search=SearchSettings(beam=32, max_active=1000, garbage_cost=1.5, silence_bonus=settings.silence_bonus),
            units=units_of(categories, self.minimums, settings.short_cost),
            lexicon=lexicon,
            grammars={"digits": grammar},
            default_grammar="digits",
            self_test=SelfTest(grammar="digits", text=""),
            training={"recipe": "paper cosi", "settings": settings._asdict()},
        )

    def bundle(self) -> Bundle:
        manifest, cepstra = self.manifest(), self.material.cepstra
        positions = np.arange(_CHECKED_FRAMES) * EXTRACTOR.hop
        frames = np.stack([EXTRACTOR.at(samples, positions) for samples in self.material.dev.audio[:4]])
        estimator = Estimator(cepstra, self.network, max(self.settings.garbage_rank, 1))
        graph = export_windowed(estimator, cepstra.history + 2 * REACH, FEATURES, manifest.acoustic, frames)
        return with_self_test(Bundle({GRAPH: graph}).with_manifest(manifest))
