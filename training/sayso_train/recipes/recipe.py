"""All that makes one model differ from another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sayso.acoustic.encoders.source import EncoderSource
from sayso.acoustic.second_pass import SecondPassSettings
from sayso.features.settings import FeatureSettings
from sayso.grammar.vocabulary import Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_train.data.sources import Source
from sayso_train.downloads import KOKORO, PIPER
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.networks.estimator import EstimatorShape
from sayso_train.networks.tdnn import Shape
from sayso_train.networks.whisper import EncoderShape
from sayso_train.recipes.stages import EstimatorStage, Stage


@dataclass(frozen=True)
class LargeRecipe:
    """What an `EstimatorStage` makes."""

    encoder: EncoderSource
    cached_layers: tuple[int, ...]  # those among which the estimator's can be chosen without encoding again
    shape: EstimatorShape
    second_pass: SecondPassSettings  # how its scores are fused with the first pass's
    mix: Sequence[Source] = ()  # joins the recipe's


@dataclass(frozen=True)
class Recipe:
    language: str  # also the name of its folder in the data
    description: str
    features: FeatureSettings
    shape: Shape
    lexicon: Callable[[], Lexicon]
    grammars: Callable[[], dict[str, Vocabulary]]  # the first is the default
    search: SearchSettings
    mix: Sequence[Source]
    updates: int
    synthetic_lines: int
    learning_rate: float = 3e-3
    parent: str | None = None  # the shipped model from whose network training starts
    stages: Sequence[Stage] = ()  # what `reproduce` runs; `train` runs one, with the three settings above
    start: Path | None = None  # a released bundle, which the first stage goes on from in place of a parent
    encoder: EncoderShape | None = None  # of the second pass
    second_pass: SecondPassSettings = field(default_factory=SecondPassSettings)
    student_mix: Sequence[Source] = ()  # joins `mix` when the first pass is taught
    large: LargeRecipe | None = None
    sentence_lines: int = 0  # of the language's second script, of names and sentences
    noisy_share: float = 0.6
    telephone_share: float = 0.4

    def at(self, stage: Stage) -> "Recipe":
        """With the synthesised speech that the stage uses."""
        sentence_lines = stage.sentence_lines if isinstance(stage, EstimatorStage) else 0
        return replace(self, synthetic_lines=stage.synthetic_lines, sentence_lines=sentence_lines)

    @property
    def scripts(self) -> dict[str, int]:
        """How many lines it uses of each script of synthesised speech."""
        lines = {self.language: self.synthetic_lines, f"{self.language}-sentences": self.sentence_lines}
        return {script: count for script, count in lines.items() if count}

    @property
    def downloads(self) -> list[str]:
        """The pretrained models that it uses."""
        voices = [KOKORO, *[PIPER] * (self.language == "en")] if self.synthetic_lines else []
        return [*voices, *([self.encoder.pretrained] if self.encoder else [])]
