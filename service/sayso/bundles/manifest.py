"""A bundle's description of itself. All that is specific to a language or a model is here."""

from typing import Any, Final, Literal, Self

from pydantic import Field, model_validator

from sayso.acoustic.network import AcousticSettings
from sayso.acoustic.second_pass import SecondPassSettings
from sayso.features.settings import FeatureSettings
from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.vocabulary import Calibration, Vocabulary
from sayso.schema import Stored
from sayso.search.confidence import Evidence
from sayso.search.viterbi import SearchSettings

FORMAT_VERSION: Final = 2


class SelfTest(Stored):
    """What the bundle's own recording must be recognised as, at `min_confidence=0`."""

    grammar: str
    text: str
    word_starts: tuple[float, ...] = ()  # seconds


class Scoring(Stored):
    """For scores that depend on more than the step and the state. The kind's own module checks the settings."""

    kind: Literal["feedback", "segments"]
    settings: dict[str, Any]


class Manifest(Stored):
    format_version: Literal[1, 2] = FORMAT_VERSION
    language: str = Field(pattern=r"^[A-Za-z0-9-]{1,35}$")
    description: str = Field("", max_length=500)
    features: FeatureSettings
    acoustic: AcousticSettings
    second_pass: SecondPassSettings | None = None
    search: SearchSettings
    scoring: Scoring | None = None
    units: dict[str, Unit] = Field(max_length=20_000)
    lexicon: dict[str, tuple[tuple[str, ...], ...]]  # word -> pronunciations, in units
    grammars: dict[str, Vocabulary] = Field(max_length=16)
    default_grammar: str
    request_calibration: dict[int, Calibration] = {}  # for grammars that come with a request, by number of passes
    self_test: SelfTest
    training: dict[str, Any] = {}  # the trainer's own notes, which serving ignores

    @model_validator(mode="after")
    def _check(self) -> Self:
        if SILENCE not in self.units or len(self.units[SILENCE].states) != 1:
            raise ValueError(f"there must be a unit {SILENCE!r} with one state")
        if max(max(unit.states) for unit in self.units.values()) >= len(self.acoustic.log_priors):
            raise ValueError("a unit has a state that the network does not score")
        if self.second_pass and (self.scoring or self.acoustic.extras):
            raise ValueError("a second pass cannot go with another kind of scoring")
        for word, ways in self.lexicon.items():
            if not ways or not all(way and self.units.keys() >= set(way) for way in ways):
                raise ValueError(f"the word {word[:40]!r} must be pronounced in the bundle's units")
        for name in (self.default_grammar, self.self_test.grammar):
            if name not in self.grammars:
                raise ValueError(f"there is no grammar {name[:40]!r}")
        for grammar in self.grammars.values():
            for phrase in grammar.phrases:
                if not self.lexicon.keys() >= set(phrase.entries or [""]):
                    raise ValueError(f"the phrase {phrase.word[:40]!r} has a word that the lexicon lacks")
        own = [grammar.calibration_after(passes) for grammar in self.grammars.values() for passes in (1, 2)]
        own += [calibration for grammar in self.grammars.values() for calibration in grammar.word_calibration.values()]
        for calibration in (*own, *self.request_calibration.values()):
            if not calibration.weights.keys() <= set(Evidence._fields):
                raise ValueError("a calibration weighs evidence that this release does not have")
        return self
