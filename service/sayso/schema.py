"""What all settings stored in a bundle have in common."""

from pydantic import BaseModel, ConfigDict


class Stored(BaseModel):
    """Immutable, finite, and strict about unknown fields, which may carry a meaning that this release lacks."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
