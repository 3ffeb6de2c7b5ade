"""What a request asks of the grammar, with VoiceXML's `builtin:` forms resolved."""

import re
from collections.abc import Container
from dataclasses import dataclass, field, replace
from decimal import Decimal

from sayso.errors import BadOption, excerpt
from sayso.grammar.builtin_forms import Builtin
from sayso.options import KEYS, MAX_ENTRY_LENGTH, Options, parse_lengths

_MODES = ("", "grammar", "speech", "voice", "dtmf")
_LENGTH_PARAMETERS = ("length", "minlength", "maxlength")
_RANGE_PARAMETERS = ("minallowed", "maxallowed")
_PARAMETERS: dict[str, tuple[str, ...]] = {
    "digits": _LENGTH_PARAMETERS,
    "boolean": ("y", "n"),
    "number": (*_RANGE_PARAMETERS, "maxdecimal"),
    "currency": _RANGE_PARAMETERS,
    "date": _RANGE_PARAMETERS,
    "time": (),
    "expiry": (),
    "phone": _LENGTH_PARAMETERS,
    "alphanumeric": _LENGTH_PARAMETERS,
}
PACKAGE_GRAMMARS = tuple(_PARAMETERS)[2:]  # which no bundle need have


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
    builtin: Builtin | None = field(default=None, compare=False)  # from the package; it is compiled apart from the DFA

    @property
    def restricts(self) -> bool:
        """Whether anything narrows what the grammar itself allows."""
        return any(limit is not None for limit in (self.lengths, self.pattern, self.checksum, self.choices))

    def allows_length(self, length: int) -> bool:
        return self.lengths is None or length in self.lengths or (self.or_longer and length > self.lengths[-1])


def constraints_of(options: Options, default_grammar: str, own: Container[str] = ()) -> Constraints:
    """`own` names the bundle's grammars, which come before the package's."""
    grammar = options.grammar or default_grammar
    is_builtin = grammar.lower().startswith("builtin:") or "?" in grammar
    is_builtin |= grammar in PACKAGE_GRAMMARS and grammar not in own
    named = builtin_constraints(grammar) if is_builtin else Constraints(grammar)
    if named.builtin and named.builtin.kind == "date":
        named = replace(named, builtin=replace(named.builtin, day_first=options.date_order == "dmy"))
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


def builtin_constraints(uri: str) -> Constraints:
    path, _, query = uri.lower().removeprefix("builtin:").partition("?")
    mode, _, kind = path.strip().rpartition("/")
    if mode not in _MODES or kind not in _PARAMETERS:
        raise BadOption(
            f"grammar {excerpt(uri)} is not a builtin form that sayso has. "
            f"Use builtin:grammar/ or builtin:dtmf/, followed by one of: {', '.join(_PARAMETERS)}."
        )
    parameters = _parameters(kind, query)
    if kind == "boolean":
        return Constraints("boolean", keys=_boolean_keys(parameters), keys_only=mode == "dtmf")
    lengths, or_longer = _lengths(parameters)
    builtin = _limited(kind, parameters) if kind in PACKAGE_GRAMMARS else None
    name = "digits" if kind == "phone" else kind
    return Constraints(name, lengths=lengths, or_longer=or_longer, keys_only=mode == "dtmf", builtin=builtin)


def _limited(kind: str, parameters: dict[str, str]) -> Builtin:
    forms = {"maxdecimal": ("[0-9]{1,2}", "a count of digits")}
    bound = ("[0-9]{8}", "a date as yyyymmdd") if kind == "date" else (r"-?[0-9]{1,15}(\.[0-9]{1,9})?", "a number")
    for name, (form, expected) in (forms | dict.fromkeys(_RANGE_PARAMETERS, bound)).items():
        if name in parameters and not re.fullmatch(form, parameters[name]):
            raise BadOption(f"grammar: {name} must be {expected}, not {excerpt(parameters[name])}.")
    least, most = (Decimal(parameters[name]) if name in parameters else None for name in _RANGE_PARAMETERS)
    if least is not None and most is not None and least > most:
        raise BadOption(f"grammar: minallowed {least} is more than maxallowed {most}. Swap or change them.")
    decimals = int(parameters["maxdecimal"]) if "maxdecimal" in parameters else None
    return Builtin(kind, least=least, most=most, decimals=decimals)


def _parameters(kind: str, query: str) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for part in re.split("[;&]", query):
        name, _, value = (text.strip() for text in part.partition("="))
        if not part.strip() or name == "language":  # the model decides the language
            continue
        if name not in _PARAMETERS[kind]:
            raise BadOption(
                f"grammar: builtin {kind} has no parameter {excerpt(name)}. "
                f"It takes {', '.join(_PARAMETERS[kind]) or 'none'}."
            )
        if parameters.setdefault(name, value) != value:
            raise BadOption(f"grammar gives {name} twice, with different values. Give it once.")
    return parameters


def _lengths(parameters: dict[str, str]) -> tuple[tuple[int, ...] | None, bool]:
    """The lengths allowed, and whether all longer ones are too."""
    shortest = _count("minlength", parameters.get("minlength", "1"))
    if "length" in parameters:
        # "6 or 9" is written 6+9, and arrives as it is, still escaped, or with the plus decoded to a space.
        lengths = parse_lengths(re.sub(r"(?<=[0-9])(\+|%2b| )(?=[0-9])", ",", parameters["length"]), "grammar: length")
        if lengths[0] < shortest or lengths[-1] > _count("maxlength", parameters.get("maxlength", str(lengths[-1]))):
            raise BadOption("grammar gives a length outside its minlength or maxlength. Give one or the other.")
        return lengths, False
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
