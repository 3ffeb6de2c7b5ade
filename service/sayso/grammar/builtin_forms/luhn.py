"""Luhn's check, which a card's number passes."""

DOUBLED = (0, 2, 4, 6, 8, 1, 3, 5, 7, 9)  # [digit]: the sum of the digits of its double


def passes_luhn(digits: str) -> bool:
    return sum(DOUBLED[int(digit)] if place % 2 else int(digit) for place, digit in enumerate(digits[::-1])) % 10 == 0
