"""A grammar as a bundle declares it: which words may follow which, and the symbols that each stands for.

A calibration weighs the `Evidence` of `search/confidence.py`. `calibrate` sets its `sure_above` as low as it can, down
to 0.9, while at most 0.5% of the first passes that then stand are errors that the second pass would have caught.
"""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, field_validator, model_validator

from sayso.schema import Stored

START = "start"  # the context in which an entry begins
_STORED_NAMES = {  # of evidence, as released bundles have them
    "haste": "speaking_rate",
    "blur": "mean_surprisal",
    "doubt": "rival_log_odds",
    "shortfall": "constraint_gap",
    "clear_shortfall": "clear_constraint_gap",
}
# For a calibration that has not been fitted to this evidence, which no misfit stands in for.
ROUGH_WEIGHTS = {"qualified": -2.0, "lengthened": -4.0, "spelled_gap": -1.0, "spotted_unheard": -3.0}
ROUGH_WEIGHTS |= {"transcript_is_qualified": -4.0, "sure_fitting_transcript_differs": -3.0}

Lexicon = Mapping[str, Sequence[Sequence[str]]]  # word -> pronunciations, in units


class Phrase(Stored):
    word: str = Field(min_length=1)  # one word of the lexicon, or several with spaces between
    said_as: str = ""  # the lexicon's words to use instead, where pronunciations differ in cost or context
    value: tuple[str, ...] = Field(max_length=16)  # the symbols that it adds to the text; none for "um"
    cost: float = Field(ge=0, le=100)  # minus the log of its probability
    after: tuple[str, ...] = (START,)  # the contexts in which it may be said
    then: str = START  # the context that it leaves
    only_in_choices: bool = False  # a spoken variant that a listed choice may take, but that is otherwise not undone

    @property
    def entries(self) -> list[str]:
        """In the lexicon."""
        return (self.said_as or self.word).split()


class Calibration(Stored):
    """A logistic regression from the search's evidence to the probability that a text is right."""

    bias: float = 0.0
    weights: dict[str, float] = {}
    sure_above: float | None = Field(None, gt=0, le=1)  # of a first pass, in place of `second_pass.sure_above`

    @field_validator("weights")
    @classmethod
    def _rename(cls, weights: dict[str, float]) -> dict[str, float]:
        return {_STORED_NAMES.get(name, name): weight for name, weight in weights.items()}


class Vocabulary(Stored):
    phrases: tuple[Phrase, ...] = Field(min_length=1, max_length=50_000)
    endings: tuple[str, ...] = (START,)  # the contexts in which an entry may end
    separator: str = ""  # between the symbols of a text
    tonal: bool = False  # whether a symbol's last character is its tone
    longest: int | None = Field(None, ge=1)  # symbols in an entry
    keys: dict[str, str] = {}  # telephone key -> symbol
    calibration: Calibration = Calibration()
    second_calibration: Calibration | None = None  # after the second pass
    word_calibration: dict[int, Calibration] = {}  # of each word where there are no choices, by number of passes
    min_confidence: float = Field(0.5, ge=0, le=1)
    open_ended: bool = False  # any speech is an answer, so `min_confidence` is the default only among choices

    def calibration_after(self, passes: int) -> Calibration:
        return self.second_calibration if passes == 2 and self.second_calibration else self.calibration

    @model_validator(mode="after")
    def _check(self) -> Self:
        symbols = {symbol for phrase in self.phrases for symbol in phrase.value}
        if not symbols or "" in symbols:
            raise ValueError("a grammar needs symbols, and none may be empty")
        if not symbols.issuperset(self.keys.values()):
            raise ValueError("every key must stand for a symbol that some phrase has")
        return self
