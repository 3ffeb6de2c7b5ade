"""What the three readers share: a grammar as it is being read, and the checks on its parts."""

import re
from collections.abc import Callable
from math import isfinite

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Garbage, Repeat, RuleSet, Series
from sayso.options import KEYS

MAX_NESTING = 40
MAX_REPEAT = 1000
SPECIALS: dict[str, Callable[[], Expansion]] = {
    "NULL": lambda: Series([]),
    "VOID": lambda: Alternatives([]),
    "GARBAGE": Garbage,
}

_KEY_NAMES = {"star": "*", "pound": "#"}


def refusal(reason: str) -> BadOption:
    return BadOption(f"srgs: {reason}")


def series(items: list[Expansion]) -> Expansion:
    """A series inside another is opened out, so that the graph can share its first words."""
    flat = [inner for item in items for inner in (item.items if isinstance(item, Series) else [item])]
    return flat[0] if len(flat) == 1 else Series(flat)


def check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise refusal(f"groups are nested more than {MAX_NESTING} deep. Move some into rules of their own.")


def number(text: str, what: str, most: float = 1e12) -> float:
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if not (isfinite(value) and 0 <= value <= most):
        raise refusal(f"{what} must be a number from 0 to {most:g}, not {excerpt(text)}.")
    return value


def repeated(item: Expansion, counts: str, probability: str | None) -> Repeat:
    found = re.fullmatch(r"([0-9]{1,9})\s*(?:(-)\s*([0-9]{1,9})?)?", counts.strip())
    if not found:
        raise refusal(f"a repeat is written 3, 2-4 or 1-, not {excerpt(counts)}.")
    least, most = int(found[1]), int(found[3]) if found[3] else None if found[2] else int(found[1])
    if max(least, most or 0) > MAX_REPEAT or (most is not None and most < least):
        raise refusal(
            f"the repeat {excerpt(counts)} must run upwards, to at most {MAX_REPEAT}. For no limit, write 1-."
        )
    return Repeat(item, least, most, None if probability is None else number(probability, "a repeat's probability", 1))


class Document:
    def __init__(self) -> None:
        self.rule_set = RuleSet()
        self.root: str | None = None
        self.public: list[str] = []
        self.tag_format = ""

    def set_mode(self, mode: str) -> None:
        if mode not in ("voice", "dtmf"):
            raise refusal(f"mode must be voice or dtmf, not {excerpt(mode)}.")
        self.rule_set.is_dtmf = mode == "dtmf"

    def define(self, name: str, body: Expansion, is_public: bool) -> None:
        if not name or name in SPECIALS or re.search("[#:]", name):
            raise refusal(f"a rule cannot be named {excerpt(name)}. Give it another name.")
        if name in self.rule_set.rules:
            raise refusal(f"the rule {excerpt(name)} is defined twice. Rename or remove one.")
        self.rule_set.rules[name] = body
        self.public += [name] * is_public

    def tokens(self, text: str) -> list[Expansion]:
        """Words, or in a grammar for keys, single keys."""
        if not self.rule_set.is_dtmf:
            return [*text.split()]
        keys = [key for token in text.split() for key in _KEY_NAMES.get(token.lower(), token.upper())]
        if not set(keys) <= set(KEYS):
            raise refusal(f"in mode dtmf, tokens are the keys 0-9, *, # and A-D, not {excerpt(text.strip())}.")
        return [*keys]
