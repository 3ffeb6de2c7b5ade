"""What the three readers share: a grammar as it is being read, and the checks on its parts."""

import re
from collections.abc import Callable
from math import isfinite
from sys import intern

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Alternatives, Dialect, Expansion, Garbage, Reference, Repeat, Series, Tag
from sayso.options import KEYS

MAX_NESTING = 40
MAX_REPEAT = 1000
SPECIALS: dict[str, Callable[[], Expansion]] = {
    "NULL": lambda: Series([]),
    "VOID": lambda: Alternatives([]),
    "GARBAGE": Garbage,
}

_KEY_NAMES = {"star": "*", "pound": "#"}
# What is not said: punctuation, and Nuance's marks for a hesitation or a pause.
_UNSPOKEN = re.compile(r"""[-.,;:!?'"()/_\u2010-\u201f\u3001\u3002\uff01\uff0c\uff1f]+|@(?:hes|pau)@|-pau-""")


class Fault(BadOption):
    """In a grammar. The readers add the line, and the linker the file, as it passes them."""

    def __init__(self, reason: str, line: int = 0, file: str = "") -> None:
        super().__init__(reason, line, file)
        self.reason, self.line, self.file = reason, line, file

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.file, f"line {self.line}" * bool(self.line))))
        return f"srgs: {place}{': ' * bool(place)}{self.reason}"


def series(items: list[Expansion]) -> Expansion:
    """A series inside another is opened out, so that the graph can share its first words."""
    flat = [inner for item in items for inner in (item.items if isinstance(item, Series) else [item])]
    return flat[0] if len(flat) == 1 else Series(flat)


def check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise Fault(f"groups are nested more than {MAX_NESTING} deep. Move some into rules of their own.")


def number(text: str, what: str, most: float = 1e12) -> float:
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if not (isfinite(value) and 0 <= value <= most):
        raise Fault(f"{what} must be a number from 0 to {most:g}, not {excerpt(text)}.")
    return value


def repeated(item: Expansion, counts: str, probability: str | None) -> Repeat:
    found = re.fullmatch(r"([0-9]{1,9})\s*(?:(-)\s*([0-9]{1,9})?)?", counts.strip())
    if not found:
        raise Fault(f"a repeat is written 3, 2-4 or 1-, not {excerpt(counts)}.")
    least, most = int(found[1]), int(found[3]) if found[3] else None if found[2] else int(found[1])
    if max(least, most or 0) > MAX_REPEAT or (most is not None and most < least):
        raise Fault(f"the repeat {excerpt(counts)} must run upwards, to at most {MAX_REPEAT}. For no limit, write 1-.")
    return Repeat(item, least, most, None if probability is None else number(probability, "a repeat's probability", 1))


class Document:
    """A reference to another grammar has its URI in angle brackets as its rule, until the linker follows it."""

    def __init__(self, is_jsgf: bool = False) -> None:
        self.is_jsgf, self.is_dtmf = is_jsgf, False
        self.rules: dict[str, Expansion] = {}
        self.root: Reference | None = None
        self.public: list[str] = []
        self.language = self.tag_format = self.base = ""
        self.name = ""  # of a JSGF grammar
        self.imports: list[str] = []  # JSGF's, such as "com.acme.politeness.*"
        self.lexicons: list[str] = []
        self.references: list[Reference] = []
        self.tags: list[Tag] = []  # those in rules
        self.global_tags: list[Tag] = []
        self.dialect: Dialect = "sisr"

    def set_mode(self, mode: str) -> None:
        if mode not in ("voice", "speech", "dtmf"):  # some of Nuance's grammars say speech for voice
            raise Fault(f"mode must be voice or dtmf, not {excerpt(mode)}.")
        self.is_dtmf = mode == "dtmf"

    def define(self, name: str, body: Expansion, is_public: bool, line: int) -> None:
        if not name or name in SPECIALS or re.search("[#:<]", name):
            raise Fault(f"a rule cannot be named {excerpt(name)}. Give it another name.", line)
        if name in self.rules:
            raise Fault(f"the rule {excerpt(name)} is defined twice. Rename or remove one.", line)
        self.rules[name] = body
        self.public += [name] * is_public

    def tag(self, text: str, line: int) -> Tag:
        self.tags.append(Tag(text, None, line))
        return self.tags[-1]

    def tokens(self, text: str) -> list[Expansion]:
        """Words, or in a grammar for keys, single keys."""
        if not self.is_dtmf:
            return [intern(word) for word in text.split() if word.isalnum() or not _UNSPOKEN.fullmatch(word)]
        names = text.lower().replace("dtmf-", "").split()
        keys = [key for name in names for key in _KEY_NAMES.get(name, name.upper())]
        if not set(keys) <= set(KEYS):
            raise Fault(f"in mode dtmf, tokens are the keys 0-9, *, # and A-D, not {excerpt(text.strip())}.")
        return [*keys]

    def reference(self, uri: str, line: int) -> Expansion:
        uri = uri.strip()
        if uri.startswith("#") and uri[1:] in SPECIALS:
            return SPECIALS[uri[1:]]()
        self.references.append(Reference(uri[1:] if uri.startswith("#") else f"<{uri}>", line=line))
        return self.references[-1]
