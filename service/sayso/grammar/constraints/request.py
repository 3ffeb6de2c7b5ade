"""What a request asks of the grammar, with VoiceXML's `builtin:` forms resolved."""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from sayso.errors import BadOption, excerpt
from sayso.grammar.builtin_forms import Builtin
from sayso.options import KEYS, MAX_ENTRY_LENGTH, Options, parse_lengths

_MODES = ("", "grammar", "speech", "voice", "dtmf")
_PLUS = r"\+|%2b| "  # as in 6+9, which arrives as it is, still escaped, or with the plus decoded to a space
_ANY_LENGTH = 999_999_999
_LENGTH_PARAMETERS = ("length", "minlength", "maxlength")
_RANGE_PARAMETERS = ("minallowed", "maxallowed")
_RANGE_AND_STEP = (*_RANGE_PARAMETERS, "granularityallowed")
_PARAMETERS: dict[str, tuple[str, ...]] = {
    "digits": _LENGTH_PARAMETERS,
    "boolean": ("y", "n"),
    "number": (*_RANGE_AND_STEP, "maxdecimal"),
    "currency": _RANGE_AND_STEP,
    "date": (*_RANGE_PARAMETERS, "referencedate"),
    "time": _RANGE_AND_STEP,
    "expiry": ("referencedate",),
    "phone": _LENGTH_PARAMETERS,
    "alphanumeric": _LENGTH_PARAMETERS,
    "zipcode": _LENGTH_PARAMETERS,
    "socialsecurity": (),
    "creditcard": (*_LENGTH_PARAMETERS, "typesallowed"),
    "ccexpdate": (*_RANGE_PARAMETERS, "referencedate"),
    "alphanum": _LENGTH_PARAMETERS,
    "alphanum_lc": _LENGTH_PARAMETERS,
}
# Nuance's names, each with the grammar that hears it.
_ALIASES = {"ccexpdate": "expiry", "alphanum": "alphanumeric", "alphanum_lc": "alphanumeric"}
_ALIASES |= dict.fromkeys(("zipcode", "socialsecurity", "creditcard"), "digits")
PACKAGE_GRAMMARS = tuple(name for name in _PARAMETERS if name not in ("digits", "boolean", *_ALIASES))

_PATTERNS = {
    "zipcode": r"\d{5}|\d{9}",
    # No number is issued with a group of zeros.
    "socialsecurity": r"([1-9]\d\d|0[1-9]\d|00[1-9])([1-9]\d|0[1-9])([1-9]\d{3}|0[1-9]\d\d|00[1-9]\d|000[1-9])",
}
_CARD_PATTERNS = {
    "visa": r"4\d{12}(\d{3}){0,2}",
    "mastercard": r"(5[1-5]|2[2-7])\d{14}",
    "amex": r"3[47]\d{13}",
    "dinersclub": r"3[0689]\d{12,17}",
    "discover": r"(6011|64[4-9]\d|65\d\d|622\d)\d{12,15}",
    "private": r"\d{12,19}",
}
_NUMBER = r"-?[0-9]{1,15}(\.[0-9]{1,9})?", "a number"
_DATE = "[0-9]{8}", "a date as yyyymmdd"
_BOUNDS = {
    "date": _DATE,
    "time": ("([01][0-9]|2[0-3])[0-5][0-9]", "a time as hhmm"),
    "ccexpdate": ("-?[0-9]{1,4}", "a count of months"),
}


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
    # From the package; it is compiled apart from the DFA.
    builtin: Builtin | None = field(default=None, compare=False)
    today: date | None = field(default=None, compare=False)  # its referencedate, which must not cause a compile

    @property
    def restricts(self) -> bool:
        """Whether anything narrows what the grammar itself allows."""
        return any(limit is not None for limit in (self.lengths, self.pattern, self.checksum, self.choices))

    def allows_length(self, length: int) -> bool:
        return self.lengths is None or length in self.lengths or (self.or_longer and length > self.lengths[-1])


def constraints_of(options: Options, default_grammar: str, own: Container[str] = (), language: str = "") -> Constraints:
    """`own` names the bundle's grammars, which come before the package's. `language` is the model's."""
    grammar = options.grammar or default_grammar
    is_builtin = grammar.lower().startswith("builtin:") or "?" in grammar
    is_builtin |= grammar in (*PACKAGE_GRAMMARS, *_ALIASES) and grammar not in own
    named = builtin_constraints(grammar, language) if is_builtin else Constraints(grammar)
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
    if named.pattern and options.pattern:
        raise BadOption(
            f"pattern cannot be added to grammar {excerpt(grammar)}, which has its own. Use grammar=digits."
        )
    if named.today and options.today and named.today != date.fromisoformat(options.today):
        raise BadOption("today differs from the referencedate in grammar. Give the date in one place.")
    pattern, checksum = named.pattern or options.pattern, named.checksum or options.checksum
    return replace(named, tones=options.tones, pattern=pattern, checksum=checksum, choices=options.choices)


def builtin_constraints(uri: str, language: str = "") -> Constraints:
    """`language` is the model's, which a grammar for speech may not contradict."""
    name, is_keyed, parameters = _parse(uri)
    asked = parameters.pop("language", "")
    if language and not is_keyed and language_code(asked) not in ("", language_code(language)):
        raise BadOption(
            f"grammar asks for the language {excerpt(asked)}, and this model's is {language}. "
            "Choose a model of that language, or leave the parameter out."
        )
    if name == "boolean":
        return Constraints("boolean", keys=_boolean_keys(parameters), keys_only=is_keyed)
    kind = _ALIASES.get(name, name)
    lengths, or_longer = _lengths(parameters)
    return Constraints(
        "digits" if kind == "phone" else kind,
        lengths=lengths,
        or_longer=or_longer,
        pattern=_card_pattern(parameters) if name == "creditcard" else _PATTERNS.get(name),
        checksum="luhn" if name == "creditcard" else None,
        keys_only=is_keyed,
        builtin=_limited(name, parameters) if kind in PACKAGE_GRAMMARS else None,
        today=_reference_date(parameters),
    )


def referenced_builtin(uri: str, language: str, day_first: bool) -> Builtin:
    """For a reference from SRGS, where all its constraints are checked once the words are known."""
    name, found = _parse(uri)[0], builtin_constraints(uri, language)
    if found.keys:
        raise BadOption(f"srgs: {excerpt(uri)} cannot choose its keys inside a grammar. Write it out as a rule.")
    return replace(
        found.builtin or _limited(name, {}),
        day_first=day_first,
        lengths=found.lengths,
        or_longer=found.or_longer,
        pattern=found.pattern,
        checksum=found.checksum,
        today=found.today,
    )


def language_code(tag: str) -> str:
    """Such as en for en-US."""
    return tag.lower().replace("_", "-").partition("-")[0].replace("cmn", "zh")


def _parse(uri: str) -> tuple[str, bool, dict[str, str]]:
    """Its name, whether it is for keys, and its parameters."""
    path, _, query = uri.lower().removeprefix("builtin:").partition("?")
    mode, _, name = path.strip().rpartition("/")
    if mode not in _MODES or name not in _PARAMETERS:
        raise BadOption(
            f"grammar {excerpt(uri)} is not a builtin form that sayso has. "
            f"Use builtin:grammar/ or builtin:dtmf/, followed by one of: {', '.join(_PARAMETERS)}."
        )
    return name, mode == "dtmf", _parameters(name, query)


def _limited(name: str, parameters: dict[str, str]) -> Builtin:
    forms = dict.fromkeys(_RANGE_PARAMETERS, _BOUNDS.get(name, _NUMBER))
    forms |= {"granularityallowed": _NUMBER, "maxdecimal": ("[0-9]{1,2}", "a count of digits")}
    for parameter, (form, expected) in forms.items():
        if parameter in parameters and not re.fullmatch(form, parameters[parameter]):
            raise BadOption(f"grammar: {parameter} must be {expected}, not {excerpt(parameters[parameter])}.")
    least, most, step = (Decimal(parameters[bound]) if bound in parameters else None for bound in _RANGE_AND_STEP)
    if least is not None and most is not None and least > most:
        raise BadOption(f"grammar: minallowed {least} is more than maxallowed {most}. Swap or change them.")
    if name == "time":
        least, most = (hhmm and hhmm // 100 * 60 + hhmm % 100 for hhmm in (least, most))
    decimals = int(parameters["maxdecimal"]) if "maxdecimal" in parameters else None
    alias = name if name in _ALIASES else ""
    return Builtin(_ALIASES.get(name, name), least=least, most=most, step=step, decimals=decimals, alias=alias)


def _reference_date(parameters: dict[str, str]) -> date | None:
    if (text := parameters.get("referencedate")) is None:
        return None
    with suppress(ValueError):
        if re.fullmatch(_DATE[0], text):
            return date.fromisoformat(text)
    raise BadOption(f"grammar: referencedate must be {_DATE[1]}, not {excerpt(text)}.")


def _card_pattern(parameters: dict[str, str]) -> str:
    types = re.split(_PLUS, parameters.get("typesallowed", "private"))
    if unknown := [name for name in types if name not in _CARD_PATTERNS]:
        raise BadOption(
            f"grammar: typesallowed has {excerpt(unknown[0])}. Join with + any of: {', '.join(_CARD_PATTERNS)}."
        )
    return "|".join(pattern for name, pattern in _CARD_PATTERNS.items() if name in types)


def _parameters(kind: str, query: str) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for part in re.split("[;&]", query):
        name, _, value = (text.strip() for text in part.partition("="))
        # Nuance's minexpected and its like only say which of the allowed values are likelier.
        if not part.strip() or (name.endswith("expected") and name.replace("expected", "allowed") in _PARAMETERS[kind]):
            continue
        if name not in (*_PARAMETERS[kind], "language"):
            raise BadOption(
                f"grammar: builtin {kind} has no parameter {excerpt(name)}. "
                f"It takes {', '.join(_PARAMETERS[kind]) or 'none'}."
            )
        if parameters.setdefault(name, value) != value:
            raise BadOption(f"grammar gives {name} twice, with different values. Give it once.")
    return parameters


def _lengths(parameters: dict[str, str]) -> tuple[tuple[int, ...] | None, bool]:
    """The lengths allowed, and whether all longer ones are too."""
    shortest = max(_count("minlength", parameters.get("minlength", "1"), 0, MAX_ENTRY_LENGTH), 1)
    longest = _count("maxlength", parameters.get("maxlength", str(_ANY_LENGTH)), 1, _ANY_LENGTH)
    if "length" in parameters:
        lengths = parse_lengths(re.sub(f"(?<=[0-9])(?:{_PLUS})(?=[0-9])", ",", parameters["length"]), "grammar: length")
        if lengths[0] < shortest or lengths[-1] > longest:
            raise BadOption("grammar gives a length outside its minlength or maxlength. Give one or the other.")
        return lengths, False
    if longest > MAX_ENTRY_LENGTH:  # which no entry passes
        return ((shortest,), True) if shortest > 1 else (None, False)
    if shortest > longest:
        raise BadOption(f"grammar: minlength {shortest} is more than maxlength {longest}. Swap or change them.")
    return tuple(range(shortest, longest + 1)), False


def _count(name: str, text: str, least: int, most: int) -> int:
    if not re.fullmatch("[0-9]{1,9}", text) or not least <= int(text) <= most:
        raise BadOption(f"grammar: {name} must be a whole number from {least} to {most:,}, not {excerpt(text)}.")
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
