"""A channel's parameters: MRCP's headers, and the options of sayso that they stand for."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from sayso.errors import BadOption, excerpt
from sayso.options import MAX_TIMEOUT_MS, Options, parse_options
from sayso.protocols.mrcp.messages import Headers, Refusal, Status

_VENDOR = "vendor-specific-parameters"
_OWN_PREFIX = "sayso."
_OPTIONS = {
    "confidence-threshold": "min_confidence",
    "sensitivity-level": "sensitivity",
    "n-best-list-length": "nbest",
    "no-input-timeout": "no_input_timeout_ms",
    "start-input-timers": "start_timers",
    "recognition-timeout": "max_speech_ms",
    "speech-complete-timeout": "complete_timeout_ms",
    "speech-incomplete-timeout": "incomplete_timeout_ms",
    "dtmf-interdigit-timeout": "interdigit_timeout_ms",
    "dtmf-term-timeout": "terminator_timeout_ms",
    "dtmf-term-char": "terminator",
}
_DEFAULTS = {
    "n-best-list-length": "1",
    "no-input-timeout": "10000",
    "recognition-timeout": "10000",
    "speech-complete-timeout": str(Options().complete_timeout_ms),
    "speech-incomplete-timeout": str(Options().incomplete_timeout_ms),
    "dtmf-interdigit-timeout": "5000",
    "dtmf-term-timeout": "0",
    "dtmf-term-char": "",
    "dtmf-buffer-time": "0",
    "fetch-timeout": "10000",
    "hotword-min-duration": "0",
    "hotword-max-duration": str(MAX_TIMEOUT_MS),
    "recognition-mode": "normal",
    "save-waveform": "false",
}
_TIMERS = {name for name in _DEFAULTS if name.endswith(("-timeout", "-time", "-duration"))}
_WORDS = {"recognition-mode": ("normal", "hotword")} | dict.fromkeys(
    ("save-waveform", "cancel-if-queue", "clear-dtmf-buffer"), ("true", "false")
)
_KEPT_ONLY = ("speed-vs-accuracy", "logging-tag", "early-no-match")  # for GET-PARAMS
_KNOWN = {*_OPTIONS, *_DEFAULTS, *_WORDS, *_KEPT_ONLY, "speech-language", "content-base"}
_VENDOR_PAIR = re.compile(r'([^=;]*)(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*)))?')
_NOT_THE_CLIENTS = ("encoding", "sample_rate", "silence", "endpointing")  # SDP and RTP settle them
_NEAR = 0.8  # likeness, by difflib, of a name that is taken for a misspelling
_FOR_ZERO = dict.fromkeys(("recognition-timeout", "hotword-max-duration"), MAX_TIMEOUT_MS) | {"n-best-list-length": 1}
_MOST_N_BEST = 10
_LONGEST_VENDOR = 2**16  # characters
_MOST_VENDOR_NAMES = 256


def own_options(values: Mapping[str, str] | Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The options that a client gives, as they are read. Raises BadOption."""
    options = parse_options(values, streaming=True)
    if name := next((name for name in _NOT_THE_CLIENTS if name in options.model_fields_set), None):
        raise BadOption(f"{name} cannot be set in MRCP, where SDP and RTP describe the audio. Leave it out.")
    return {name: value for name in options.model_fields_set if (value := getattr(options, name)) is not None}


def _own_name(written: str) -> str | None:
    """None for another vendor's. Raises BadOption for one that is nearly sayso's."""
    if written.startswith(_OWN_PREFIX) or written in Options.model_fields:
        return None if written in _NOT_THE_CLIENTS else written.removeprefix(_OWN_PREFIX)
    vendor, dot, _ = written.partition(".")
    if written.startswith("sayso") or (dot and difflib.get_close_matches(vendor, ["sayso"], 1, _NEAR)):
        raise BadOption(f"There is no parameter {excerpt(written)}. Begin sayso's with '{_OWN_PREFIX}'.")
    if not dot and (near := difflib.get_close_matches(written, Options.model_fields, 1, _NEAR)):
        raise BadOption(f"There is no parameter {excerpt(written)}. Did you mean {_OWN_PREFIX}{near[0]}?")
    return None


def _vendor_options(text: str) -> dict[str, str]:
    """Other vendors' names are passed over."""
    if len(text) > _LONGEST_VENDOR:
        raise BadOption(f"It is over {_LONGEST_VENDOR} characters. Give a long list in a builtin:sayso grammar.")
    pairs = [pair for pair in _VENDOR_PAIR.finditer(text) if pair[1].strip()]
    if len(pairs) > _MOST_VENDOR_NAMES:
        raise BadOption(f"It has over {_MOST_VENDOR_NAMES} parameters. Give fewer.")
    options: dict[str, str] = {}
    for written, quoted, bare in (pair.groups() for pair in pairs):
        if (name := _own_name(written.strip().lower())) is None:
            continue
        if quoted is None and bare is None:
            raise BadOption(f"{excerpt(written)} has no value. Write name=value.")
        value = bare.strip() if quoted is None else re.sub(r'\\(["\\])', r"\1", quoted)
        if options.setdefault(name, value) != value:
            raise BadOption(f"{excerpt(written)} is given twice, with different values. Give it once.")
    return options


def _checked(name: str, value: str) -> str:
    """Values that are legal in MRCP but past sayso's range are brought within it. Raises BadOption."""
    if name in _TIMERS or name == "n-best-list-length":
        if not re.fullmatch("[0-9]{1,19}", value):
            raise BadOption("It must be a whole number.")
        number = int(value) or _FOR_ZERO.get(name, 0)
        return str(min(number, MAX_TIMEOUT_MS if name in _TIMERS else _MOST_N_BEST))
    if name in _WORDS and (value := value.lower()) not in _WORDS[name]:
        raise BadOption(f"It must be {' or '.join(_WORDS[name])}.")
    if name in _OPTIONS:
        parse_options({_OPTIONS[name]: value}, streaming=True)
    return value


class Parameters(NamedTuple):
    headers: Headers = _DEFAULTS
    vendor: Headers = {}  # sayso's options, by name

    def updated(self, given: Headers) -> Self:
        """Unknown headers are passed over, since a refusal would end the call. Raises Refusal."""
        headers, vendor = dict(self.headers), dict(self.vendor)
        for name, value in given.items():
            try:
                if name == _VENDOR:
                    vendor |= _vendor_options(value)
                    own_options(vendor)
                elif name in _KNOWN and (value or name == "dtmf-term-char"):
                    headers[name] = _checked(name, value)
            except BadOption as error:
                raise Refusal(f"{name}: {error}", status=Status.BAD_VALUE, at_fault={name.title(): value}) from None
        return self._replace(headers=headers, vendor=vendor)

    def without_tag(self) -> Self:
        return self._replace(vendor={name: value for name, value in self.vendor.items() if name != "tag"})

    def shown(self, asked: Headers) -> dict[str, str]:
        """The answer to GET-PARAMS."""
        pairs = [(name, re.sub(r'(["\\])', r"\\\1", value)) for name, value in self.vendor.items()]
        vendor = ";".join(f'{_OWN_PREFIX}{name}="{value}"' for name, value in pairs)
        values = {**self.headers, _VENDOR: vendor}
        names = [name for name in asked if name not in ("channel-identifier", "content-length")] or list(values)
        return {name.title(): values[name] for name in names if values.get(name)}

    def options(self) -> dict[str, Any]:
        standard = {option: self.headers[name] for name, option in _OPTIONS.items() if name in self.headers}
        return own_options(standard | dict(self.vendor))

    @property
    def language(self) -> str:
        return self.headers.get("speech-language", "")

    def seconds(self, timer: str) -> float:
        return int(self.headers[timer]) / 1000

    def is_on(self, switch: str) -> bool:
        return self.headers.get(switch) == "true"
