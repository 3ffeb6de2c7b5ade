"""The transition system as a bundle: a main graph for observations and boundaries, and a second for transitions."""

import numpy as np
import torch
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import GRAPH, Bundle
from sayso.bundles.manifest import Manifest, Scoring
from sayso.classic.segments.boundaries import Segmenter, SegmentWindow
from sayso.classic.segments.scorer import TRANSITIONS, TransitionGraph
from sayso.errors import BadBundle
from sayso.search.viterbi import SearchSettings
from sayso_papers.common.bundling import export_windowed, manifest_with, one_state_units, to_onnx, word_loop
from sayso_papers.verhasselt.baseline import FRAME_OFFSETS, FrameNetwork
from sayso_papers.verhasselt.dataset import PHONES
from sayso_papers.verhasselt.observations import CONTEXT, FEATURES, SEGMENTS, SIZE, Observer, observe
from sayso_papers.verhasselt.priors import Weights
from sayso_papers.verhasselt.system import System
from sayso_papers.verhasselt.transitions import boundary_context
from sayso_train.export.bundle import with_self_test
from sayso_train.lexicons.english import DIGITS, English
from sayso_train.recipes.grammars import digit_phrases, digits

_SIDE = max(FRAME_OFFSETS)
_POSTERIOR_FLOOR = 0.01  # spread over all phones, since the server takes certain silence for a hidden key tone
# The graph pays it back at each change of phone, so it only keeps a phone that goes on from being heard twice.
_PHRASE_COST = 1.0
_DIGIT_COST = 6.0
_TOLERANCE = 1e-3  # of a transition's probability


class _Main(nn.Module):
    """From frames to the frame network's log posteriors, with the boundaries and observations as extras."""

    def __init__(self, network: FrameNetwork) -> None:
        super().__init__()
        self.observer, self.network = Observer(), network

    def forward(self, frames: Tensor) -> Tensor:
        extras = self.observer(frames)
        seen = torch.stack([extras[:, _SIDE + at : at - _SIDE or None, 1:] for at in FRAME_OFFSETS], 2)
        posteriors = self.network(seen.flatten(0, 1)).softmax(1).reshape(seen.shape[0], -1, len(PHONES))
        return torch.cat(
            [((1 - _POSTERIOR_FLOOR) * posteriors + _POSTERIOR_FLOOR / len(PHONES)).log(), extras[:, _SIDE:-_SIDE]], 2
        )


class _Transitions(nn.Module):
    """From a window of segments to log scores [boundary, phone before, phone]."""

    def __init__(self, system: System, weights: Weights) -> None:
        super().__init__()
        self.baseline, self.network, self.bigram = system.baseline, system.transitions, system.bigram
        self.weights = weights._replace(phone_cost=weights.phone_cost - _PHRASE_COST)

    def forward(self, observations: Tensor, boundaries: Tensor) -> Tensor:
        near = boundary_context(observations, boundaries, self.baseline(observations, boundaries))
        return self.bigram.applied(self.network(near), self.weights)


def _manifest(acoustic: AcousticSettings, weights: Weights) -> Manifest:
    english = English()
    return manifest_with(
        language="en",
        description="English phones, by Verhasselt and Martens's transition-controlled search over segments",
        features=FEATURES,
        acoustic=acoustic,
        search=SearchSettings(beam=24, max_active=800, garbage_cost=_PHRASE_COST),
        scoring=Scoring(kind="segments", settings=SEGMENTS.model_dump()),
        units=one_state_units(PHONES),
        lexicon={phone: ((phone,),) for phone in PHONES[1:]} | {word: tuple(english.phones(word)) for word in DIGITS},
        grammars={
            "phones": word_loop(dict.fromkeys(PHONES[1:], _PHRASE_COST)),
            "digits": digits(digit_phrases(DIGITS, _DIGIT_COST)),
        },
        training={"paper": "verhasselt", **weights._asdict()},
    )


def _segment_window(samples: np.ndarray) -> SegmentWindow:
    segmenter = Segmenter(SEGMENTS, SIZE)
    segmenter.push(observe([samples])[0])
    return segmenter.rest()


@torch.no_grad()
def make_bundle(system: System, weights: Weights, samples: np.ndarray) -> Bundle:
    """Both graphs are checked against torch on the samples, of which there must be half a second or more."""
    lookahead = _SIDE + CONTEXT
    acoustic = AcousticSettings(
        frames_per_step=1, lookahead=lookahead, log_priors=(0.0,) * len(PHONES), extras=1 + SIZE, scale=1
    )
    main = export_windowed(_Main(system.frames), 2 * lookahead, FEATURES, acoustic, [samples])

    module = _Transitions(system, weights)
    traced, checked = _segment_window(samples[: len(samples) // 2]), _segment_window(samples)
    example = {name: torch.from_numpy(value) for name, value in traced._asdict().items()}
    second = to_onnx(module, example, ["transitions"], {"observations": 1, "boundaries": 1, "transitions": 1})
    bundle = Bundle({GRAPH: main, TRANSITIONS: second}).with_manifest(_manifest(acoustic, weights))
    expected = module(*map(torch.from_numpy, checked)).exp().numpy()
    if not np.allclose(np.exp(TransitionGraph(bundle).run(checked).scores), expected, _TOLERANCE, _TOLERANCE):
        raise BadBundle("ONNX and torch disagree on the transitions.")
    return with_self_test(bundle)
