"""The parts of a paper's bundle: ONNX graphs of its networks, and a manifest."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.manifest import Manifest, SelfTest
from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso_papers.common.windows import silent_frame
from sayso_train.export.agreement import FLOAT_TOLERANCE, check_agreement
from sayso_train.recipes.grammars import ROUGH

_CHECKED_FRAMES = 200


def to_onnx(module: nn.Module, example: Mapping[str, Tensor], outputs: Sequence[str], axes: Mapping[str, int]) -> bytes:
    """`axes` says for each input and output how many of its leading axes may change in size."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, and its successor takes far longer
        torch.onnx.export(
            module.eval(),
            tuple(example.values()),
            file,  # type: ignore[arg-type]
            input_names=list(example),
            output_names=list(outputs),
            dynamic_axes={name: {axis: f"{name}{axis}" for axis in range(count)} for name, count in axes.items()},
            opset_version=18,
            dynamo=False,
        )
    return file.getvalue()


class _Streaming(nn.Module):
    """The state holds frames less digital silence, so that a fresh one is zeros."""

    def __init__(self, estimator: nn.Module, history: int, silence: Tensor) -> None:
        super().__init__()
        self.estimator, self.history, self.silence, self.size = estimator, history, silence, len(silence)

    def forward(self, frames: Tensor, state: Tensor | None = None) -> Tensor | tuple[Tensor, Tensor]:
        before = frames.new_zeros(len(frames), self.history * self.size) if state is None else state
        joined = torch.cat([before.reshape(-1, self.history, self.size) + self.silence, frames], dim=1)
        scores = self.estimator(joined)
        return scores if state is None else (scores, (joined[:, -self.history :] - self.silence).flatten(1))


def export_windowed(
    estimator: nn.Module,
    history: int,
    features: FeatureSettings,
    acoustic: AcousticSettings,
    clips: Iterable[np.ndarray],
) -> bytes:
    """Exports an estimator that sees a fixed window of frames, as a graph whose state is the frames before.

    `estimator` takes [stream, history + frames, value] to log posteriors and extras, [stream, step, value].
    Its output lags by `acoustic.lookahead` steps. It is checked against ONNX on the start of each of `clips`.
    """
    extractor = Extractor(features)
    frames = np.stack([extractor.at(samples, np.arange(_CHECKED_FRAMES) * extractor.hop) for samples in clips])
    streaming = _Streaming(estimator, history, silent_frame(features))
    example = {"frames": torch.from_numpy(frames), "state": torch.zeros(len(frames), history * features.size)}
    axes = {"frames": 2, "state": 1, "log_posteriors": 2, "next_state": 1}
    graph = to_onnx(streaming, example, ["log_posteriors", "next_state"], axes)
    check_agreement(streaming, graph, acoustic, frames, FLOAT_TOLERANCE)
    return graph


def manifest_with(grammars: dict[str, Vocabulary], **fields: Any) -> Manifest:
    """The first grammar is the default. The self-test is empty until `with_self_test` fills it in."""
    first = next(iter(grammars))
    return Manifest(grammars=grammars, default_grammar=first, self_test=SelfTest(grammar=first, text=""), **fields)


def word_loop(costs: Mapping[str, float]) -> Vocabulary:
    """A grammar in which any word may follow any other. Costs are in natural logs."""
    phrases = tuple(Phrase(word=word, value=(word,), cost=cost) for word, cost in costs.items())
    return Vocabulary(phrases=phrases, separator=" ", open_ended=True, calibration=ROUGH)


def one_state_units(names: Sequence[str]) -> dict[str, Unit]:
    return {name: Unit(states=(state,), required=1) for state, name in enumerate(names)}


def stored_log_priors(log_priors: Tensor) -> tuple[float, ...]:
    return tuple(round(prior, 4) for prior in log_priors.tolist())
