"""A system as a bundle."""

import numpy as np
import torch
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings, open_session
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest, Scoring, SelfTest
from sayso.classic.feedback.scorer import FEEDBACK_GRAPH
from sayso.errors import BadBundle
from sayso.features.extractor import Extractor
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.windowed import export_windowed, to_onnx
from sayso_papers.lee import inputs
from sayso_papers.lee.inventory import NAMES, SPELLINGS, STATES
from sayso_papers.lee.networks import HIDDEN, FeedbackHead, FeedbackMlp
from sayso_papers.lee.systems import System
from sayso_train.recipes.grammars import ROUGH

_GRAMMAR = "syllables"
_SCALE = 0.5
_SYLLABLE_COST = 10.0
_SEARCH = SearchSettings(beam=30, max_active=600, garbage_cost=1)
_CHECKED_FRAMES = 100


class Estimator(nn.Module):
    def __init__(self, cepstra: Cepstra, system: System) -> None:
        super().__init__()
        self.cepstra, self.system = cepstra, system

    def forward(self, frames: Tensor) -> Tensor:
        return self.system(*inputs.windows(inputs.of_frames(self.cepstra, frames)))


@torch.no_grad()
def _feedback_graph(head: FeedbackHead) -> bytes:
    example = {"extras": torch.zeros(2, HIDDEN), "fed": torch.zeros(2, 3, dtype=torch.int64)}
    graph = to_onnx(head, example, ["log_posteriors"], {"extras": 1, "fed": 2, "log_posteriors": 2})
    sound, fed = torch.linspace(-2, 2, 5 * HIDDEN).reshape(5, -1), torch.arange(STATES).repeat(5, 1)
    (given,) = open_session(graph).run(None, {"extras": sound.numpy(), "fed": fed.numpy()})
    if not np.allclose(given, head(sound, fed).numpy(), atol=1e-3):
        raise BadBundle("ONNX and torch disagree on the feedback network.")
    return graph


def with_top(bundle: Bundle, top: int) -> Bundle:
    """Sets the paper's r."""
    settings = bundle.manifest.scoring.settings if bundle.manifest.scoring else {}
    scoring = Scoring(kind="feedback", settings=settings | {"top": top})
    return bundle.with_manifest(bundle.manifest.model_copy(update={"scoring": scoring}))


def bundle_of(cepstra: Cepstra, system: System, samples: np.ndarray) -> Bundle:
    """It prunes no fed state, and has no self-test yet. ONNX is checked against torch on the `samples`."""
    acoustic = AcousticSettings(
        frames_per_step=inputs.FRAMES_PER_STEP,
        lookahead=inputs.lookahead(cepstra),
        log_priors=tuple(round(prior, 4) for prior in system.log_priors.tolist()),
        extras=HIDDEN * system.has_feedback,
        scale=_SCALE,
    )
    extractor = Extractor(inputs.FEATURES)
    frames = extractor.at(samples, np.arange(_CHECKED_FRAMES) * extractor.hop)[None]
    graph = export_windowed(Estimator(cepstra, system), inputs.history(cepstra), inputs.FEATURES, acoustic, frames)
    files, scoring = {GRAPH: graph}, None
    if isinstance(system.mlp1, FeedbackMlp):
        files[FEEDBACK_GRAPH] = _feedback_graph(system.mlp1.head)
        scoring = Scoring(kind="feedback", settings={"reach": system.reach, "top": STATES})
    phrases = tuple(Phrase(word=base, value=(base,), cost=_SYLLABLE_COST) for base in SPELLINGS)
    manifest = Manifest(
        language="zh",
        description=f"Toneless Mandarin syllables, by Lee and Chen's equation {system.equation.value}",
        features=inputs.FEATURES,
        acoustic=acoustic,
        search=_SEARCH,
        scoring=scoring,
        units={name: Unit(states=(state,), required=1) for state, name in enumerate(NAMES)},
        lexicon={base: (spelling,) for base, spelling in SPELLINGS.items()},
        grammars={_GRAMMAR: Vocabulary(phrases=phrases, separator=" ", open_ended=True, calibration=ROUGH)},
        default_grammar=_GRAMMAR,
        self_test=SelfTest(grammar=_GRAMMAR, text=""),
        training={"paper": "lee", "equation": system.equation.value},
    )
    return Bundle(files).with_manifest(manifest)
