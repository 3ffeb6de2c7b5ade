"""A bundle's description of itself. All that is specific to a language or a model is here."""

from typing import Any, Final, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from sayso.acoustic.encoders.source import EncoderSource
from sayso.acoustic.network import AcousticSettings
from sayso.acoustic.second_pass import SecondPassSettings
from sayso.features.settings import FeatureSettings
from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.vocabulary import Calibration, Vocabulary
from sayso.schema import Stored
from sayso.search.confidence import Evidence
from sayso.search.viterbi import SearchSettings

FORMAT_VERSION: Final = 3


class SelfTest(Stored):
    """What the bundle's own recording must be recognised as, at `min_confidence=0`."""

    grammar: str
    text: str
    word_starts: tuple[float, ...] = ()  # seconds


class Scoring(Stored):
    """For scores that depend on more than the step and the state. The kind's own module checks the settings."""

    kind: Literal["feedback", "segments"]
    settings: dict[str, Any]


class GrammarCalibration(Stored):
    """The fields of a `Vocabulary` that are fitted to one model's scores."""

    calibration: Calibration = Calibration()
    second_calibration: Calibration | None = None
    word_calibration: dict[int, Calibration] = {}


class LargeModel(Stored):
    """The estimator's encoder, and what the large model has in place of the manifest's own fields."""

    encoder: EncoderSource
    layers: tuple[PositiveInt, ...] = Field(min_length=1, max_length=64)  # that the estimator reads, counted from 1
    second_pass: SecondPassSettings
    self_test: SelfTest
    request_calibration: dict[int, Calibration] = {}
    calibrations: dict[str, GrammarCalibration] = {}  # by grammar; one that has none takes the small model's


class Manifest(Stored):
    format_version: Literal[1, 2, 3] = FORMAT_VERSION
    language: str = Field(pattern=r"^[A-Za-z0-9-]{1,35}$")
    description: str = Field("", max_length=500)
    features: FeatureSettings
    acoustic: AcousticSettings
    second_pass: SecondPassSettings | None = None
    large: LargeModel | None = None
    search: SearchSettings
    scoring: Scoring | None = None
    units: dict[str, Unit] = Field(max_length=20_000)
    lexicon: dict[str, tuple[tuple[str, ...], ...]]  # word -> pronunciations, in units
    grammars: dict[str, Vocabulary] = Field(max_length=16)
    default_grammar: str
    request_calibration: dict[int, Calibration] = {}  # for grammars that come with a request, by number of passes
    self_test: SelfTest
    training: dict[str, Any] = {}  # the trainer's own notes, which serving ignores

    def of_large_model(self) -> "Manifest":
        """With the large model's own fields in the place of the small one's."""
        assert self.large
        own = {field: getattr(self.large, field) for field in _OWN_TO_A_SIZE}
        return self.model_copy(update=own | {"grammars": _calibrated(self.grammars, self.large.calibrations)})

    def with_large_model(self, changed: "Manifest") -> "Manifest":
        """`changed` came from `of_large_model`. Its changes are taken, but the small model keeps its own fields."""
        assert changed.large
        own = {field: getattr(changed, field) for field in _OWN_TO_A_SIZE}
        large = changed.large.model_copy(update=own | {"calibrations": _calibrations(changed.grammars)})
        kept = {field: getattr(self, field) for field in _OWN_TO_A_SIZE}
        grammars = _calibrated(changed.grammars, _calibrations(self.grammars))
        return changed.model_copy(update=kept | {"grammars": grammars, "large": large})

    @model_validator(mode="after")
    def _check_each_size(self) -> Self:
        self._check()
        if self.large:
            if self.features.hop_ms != 10:
                raise ValueError("a large model needs frames that are 10 ms apart, as its encoder's are")
            self.of_large_model()._check()
        return self

    def _check(self) -> None:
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


_OWN_TO_A_SIZE = sorted(LargeModel.model_fields.keys() & Manifest.model_fields.keys())


def _calibrations(grammars: dict[str, Vocabulary]) -> dict[str, GrammarCalibration]:
    return {
        name: GrammarCalibration(**{field: getattr(grammar, field) for field in GrammarCalibration.model_fields})
        for name, grammar in grammars.items()
    }


def _calibrated(grammars: dict[str, Vocabulary], calibrations: dict[str, GrammarCalibration]) -> dict[str, Vocabulary]:
    return {name: grammar.model_copy(update=dict(calibrations.get(name, ()))) for name, grammar in grammars.items()}
