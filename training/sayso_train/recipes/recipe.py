"""All that makes one model differ from another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sayso.features.settings import FeatureSettings
from sayso_train.data.sources import Source
from sayso_train.estimators.tdnn import Shape
from sayso_train.lexicons.lexicon import Lexicon


@dataclass(frozen=True)
class Recipe:
    language: str  # also the name of its folder in the data
    features: FeatureSettings
    shape: Shape
    lexicon: Callable[[], Lexicon]
    mix: Sequence[Source]
    updates: int
    noisy_share: float = 0.6
    telephone_share: float = 0.4
