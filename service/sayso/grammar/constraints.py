"""What a request asks of the grammar, with VoiceXML's `builtin:` forms resolved."""

import re
from dataclasses import dataclass, field, replace

from sayso.errors import BadOption, excerpt
from sayso.options import KEYS, MAX_ENTRY_LENGTH, Options, parse_lengths

_MODES = ("", "grammar", "speech", "voice", "dtmf")
_LENGTH_PARAMETERS = ("length", "minlength", "maxlength")
_PARAMETERS = {"digits": _LENGTH_PARAMETERS, "phone": _LENGTH_PARAMETERS, "boolean": ("y", "n")}


@dataclass(frozen=True)
class Constraints:
    """All that decides a search graph, apart from the model; so it is the key under which graphs are cached."""

    grammar: str  # as the bundle names it
    tones: bool = True
    lengths: tuple[int, ...] | None = None  # ascending
    or_longer: bool = False  # whether every length past the last of `lengths` is allowed too
    pattern: str | None = field(default=None, repr=False)
    checksum: str | None = None
    choices: tuple[str, ...] | None = field(default=None, repr=False)
    keys: tuple[tuple[str, str], ...] = ()  # (key, symbol), in place of the grammar's own keys
    keys_only: bool = False

    @property
    def restricts(self) -> bool:
        """Whether anything narrows the grammar's own free loop."""
        return any(limit is not None for limit in (self.lengths, self.pattern, self.checksum, self.choices))

    def allows_length(self, length: int) -> bool:
        return self.lengths is None or length in self.lengths or (self.or_longer and length > self.lengths[-1])


def constraints_of(options: Options, default_grammar: str) -> Constraints:
    grammar = options.grammar or default_grammar
    is_builtin = grammar.lower().startswith("builtin:") or "?" in grammar
    named = _builtin(grammar) if is_builtin else Constraints(grammar)
    if options.terminator in dict(named.keys):
        raise BadOption(
            f"grammar makes the key {options.terminator} an answer, but it is also the terminator. Change one of them."
        )
    if options.length is not None:
        lengths = tuple(filter(named.allows_length, parse_lengths(options.length)))
        if not lengths:
            raise BadOption(
                f"length {excerpt(options.length)} contradicts the lengths in grammar. Give the length in one place."
            )
        named = replace(named, lengths=lengths, or_longer=False)
    return replace(
        named, tones=options.tones, pattern=options.pattern, checksum=options.checksum, choices=options.choices
    )


def _builtin(uri: str) -> Constraints:
    path, _, query = uri.lower().removeprefix("builtin:").partition("?")
    mode, _, kind = path.strip().rpartition("/")
    if mode not in _MODES or kind not in _PARAMETERS:
        raise BadOption(
            f"grammar {excerpt(uri)} is not a builtin form that sayso has. "
            "Use builtin:grammar/ or builtin:dtmf/, followed by digits, boolean or phone."
        )
    parameters = _parameters(kind, query)
    if kind == "boolean":
        return Constraints("boolean", keys=_boolean_keys(parameters), keys_only=mode == "dtmf")
    lengths, or_longer = _lengths(parameters)
    return Constraints("digits", lengths=lengths, or_longer=or_longer, keys_only=mode == "dtmf")


def _parameters(kind: str, query: str) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for part in re.split("[;&]", query):
        name, _, value = (text.strip() for text in part.partition("="))
        if not part.strip() or name == "language":  # the model decides the language
            continue
        if name not in _PARAMETERS[kind]:
            raise BadOption(
                f"grammar: builtin {kind} has no parameter {excerpt(name)}. It takes {', '.join(_PARAMETERS[kind])}."
            )
        if parameters.setdefault(name, value) != value:
            raise BadOption(f"grammar gives {name} twice, with different values. Give it once.")
    return parameters


def _lengths(parameters: dict[str, str]) -> tuple[tuple[int, ...] | None, bool]:
    """The lengths allowed, and whether all longer ones are too."""
    if "length" in parameters:
        if len(parameters) > 1:
            raise BadOption("grammar gives length as well as minlength or maxlength. Give one or the other.")
        # "6 or 9" is written 6+9, and arrives as it is, still escaped, or with the plus decoded to a space.
        return parse_lengths(
            re.sub(r"(?<=[0-9])(\+|%2b| )(?=[0-9])", ",", parameters["length"]), "grammar: length"
        ), False
    shortest = _count("minlength", parameters.get("minlength", "1"))
    if "maxlength" not in parameters:
        return ((shortest,), True) if shortest > 1 else (None, False)
    longest = _count("maxlength", parameters["maxlength"])
    if shortest > longest:
        raise BadOption(f"grammar: minlength {shortest} is more than maxlength {longest}. Swap or change them.")
    return tuple(range(shortest, longest + 1)), False


def _count(name: str, text: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", text) or not 1 <= int(text) <= MAX_ENTRY_LENGTH:
        raise BadOption(f"grammar: {name} must be a whole number from 1 to {MAX_ENTRY_LENGTH}, not {excerpt(text)}.")
    return int(text)


def _boolean_keys(parameters: dict[str, str]) -> tuple[tuple[str, str], ...]:
    if not parameters:
        return ()
    yes, no = parameters.get("y", "1").upper(), parameters.get("n", "2").upper()
    for name, key in (("y", yes), ("n", no)):
        if key not in KEYS:
            raise BadOption(f"grammar: {name} must be one key (0-9, *, # or A-D), not {excerpt(key)}.")
    if yes == no:
        raise BadOption(f"grammar: y and n are both the key {yes} (they default to 1 and 2). Give each its own.")
    return ((yes, "true"), (no, "false"))
