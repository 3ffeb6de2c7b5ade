"""All that makes one model differ from another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sayso.features.settings import FeatureSettings
from sayso.grammar.vocabulary import Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_train.data.sources import Source
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.networks.tdnn import Shape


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
    noisy_share: float = 0.6
    telephone_share: float = 0.4
