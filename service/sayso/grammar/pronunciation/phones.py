"""Phones as units. A phone has a unit of its own between certain neighbours, named as in F<AO>R."""

from collections.abc import Container, Sequence


def contexts(phones: Sequence[str]) -> list[str]:
    padded = ["", *phones, ""]
    return [f"{padded[i]}<{phone}>{padded[i + 2]}" for i, phone in enumerate(phones)]


def units_of(phones: Sequence[str], units: Container[str]) -> tuple[str, ...]:
    """For the phones of one word."""
    return tuple([name if name in units else phone for name, phone in zip(contexts(phones), phones, strict=True)])
