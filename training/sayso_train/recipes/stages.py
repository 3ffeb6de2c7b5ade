"""The stages that a recipe lists. Each takes the bundle of the one before, and gives a better one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FirstPassStage:
    """Trains the streaming network. If the bundle has a second pass, the two together are the teacher."""

    updates: int
    learning_rate: float
    synthetic_lines: int


@dataclass(frozen=True)
class SecondPassStage:
    """Labels the clips with the bundle so far, and trains the recipe's encoder on them."""

    hours: float  # of augmented audio
    learning_rate: float
    synthetic_lines: int


@dataclass(frozen=True)
class EstimatorStage:
    """Caches the frozen encoder's outputs for augmented examples, and trains the large model's estimator on them."""

    hours: float  # of examples
    epochs: int
    learning_rate: float
    synthetic_lines: int
    sentence_lines: int = 0


Stage = FirstPassStage | SecondPassStage | EstimatorStage
