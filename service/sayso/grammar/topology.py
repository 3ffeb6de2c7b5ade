"""The hidden Markov models of a bundle's units."""

from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from sayso.schema import Stored

SILENCE = "sil"  # the unit for all that is not speech; every bundle has it


class Unit(Stored):
    """A chain of states, each of which lasts one step or more."""

    states: tuple[NonNegativeInt, ...] = Field(min_length=1, max_length=32)  # columns of the network's output
    required: int = Field(ge=1)  # the unit may end once it has been through so many
    short_cost: float = Field(0, ge=0, le=100)  # for each state that it then leaves out

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.required > len(self.states):
            raise ValueError("a unit cannot require more states than it has")
        return self
