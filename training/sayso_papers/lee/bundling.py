"""A system as a bundle."""

import numpy as np
import torch
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings, open_session
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Scoring
from sayso.classic.feedback.scorer import FEEDBACK_GRAPH
from sayso.errors import BadBundle
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.bundling import (
    export_windowed,
    manifest_with,
    one_state_units,
    stored_log_priors,
    to_onnx,
    word_loop,
)
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.lee import inputs
from sayso_papers.lee.inventory import NAMES, SPELLINGS, STATES
from sayso_papers.lee.networks import HIDDEN, FeedbackHead, FeedbackMlp
from sayso_papers.lee.systems import System

_SCALE = 0.5
_SYLLABLE_COST = 10.0
_SEARCH = SearchSettings(beam=30, max_active=600, garbage_cost=1)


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


def search_parts(system: System, lookahead: int = 0) -> Bundle:
    """All of a bundle that the search needs, which is all but the main graph. It prunes no fed state."""
    acoustic = AcousticSettings(
        frames_per_step=inputs.FRAMES_PER_STEP,
        lookahead=lookahead,
        log_priors=stored_log_priors(system.log_priors),
        extras=HIDDEN * system.has_feedback,
        scale=_SCALE,
    )
    files, scoring = {}, None
    if isinstance(system.mlp1, FeedbackMlp):
        files[FEEDBACK_GRAPH] = _feedback_graph(system.mlp1.head)
        scoring = Scoring(kind="feedback", settings={"reach": system.reach, "top": STATES})
    manifest = manifest_with(
        language="zh",
        description=f"Toneless Mandarin syllables, by Lee and Chen's equation {system.equation.value}",
        features=inputs.FEATURES,
        acoustic=acoustic,
        search=_SEARCH,
        scoring=scoring,
        units=one_state_units(NAMES),
        lexicon={base: (spelling,) for base, spelling in SPELLINGS.items()},
        grammars={"syllables": word_loop(dict.fromkeys(SPELLINGS, _SYLLABLE_COST))},
        training={"paper": "lee", "equation": system.equation.value},
    )
    return Bundle(files).with_manifest(manifest)


def bundle_of(cepstra: Cepstra, system: System, samples: np.ndarray) -> Bundle:
    """It has no self-test yet. ONNX is checked against torch on the `samples`."""
    parts = search_parts(system, inputs.lookahead(cepstra))
    acoustic = parts.manifest.acoustic
    graph = export_windowed(Estimator(cepstra, system), inputs.history(cepstra), inputs.FEATURES, acoustic, [samples])
    return Bundle(parts.files | {GRAPH: graph})
