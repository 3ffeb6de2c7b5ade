"""The choice of features that a bundle makes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sayso.features import pitch
from sayso.schema import Stored


class FeatureSettings(Stored):
    kind: Literal["log-mel", "auditory"] = "log-mel"
    sample_rate: int = Field(ge=8000, le=48000)
    window_ms: int = Field(25, ge=5, le=100)
    hop_ms: int = Field(10, ge=5, le=50)
    bands: int = Field(ge=4, le=128)
    low_hz: float = Field(ge=0)
    high_hz: float
    pitch: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sample_rate % pitch.RATE:
            raise ValueError(f"sample_rate must be a multiple of {pitch.RATE}")
        if not self.low_hz < self.high_hz <= self.sample_rate / 2:
            raise ValueError("high_hz must lie between low_hz and half the sample rate")
        if self.hop_ms > self.window_ms:
            raise ValueError("hop_ms must not exceed window_ms")
        return self

    @property
    def size(self) -> int:
        """Values in a frame."""
        return self.bands + pitch.SIZE * self.pitch
