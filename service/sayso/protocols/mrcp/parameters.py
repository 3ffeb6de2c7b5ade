"""A channel's parameters: MRCP's headers, and the options of sayso that they stand for."""

import re
from typing import NamedTuple, Self

from sayso.errors import BadOption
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
    "recognition-mode": "normal",
    "save-waveform": "false",
}
_TIMERS = {name for name in _DEFAULTS if name.endswith(("-timeout", "-time"))}
_WORDS = {"recognition-mode": ("normal", "hotword")} | dict.fromkeys(
    ("save-waveform", "cancel-if-queue", "clear-dtmf-buffer"), ("true", "false")
)
_KEPT_ONLY = ("speed-vs-accuracy", "logging-tag", "fetch-timeout", "early-no-match")  # for GET-PARAMS
_KNOWN = {*_OPTIONS, *_DEFAULTS, *_WORDS, *_KEPT_ONLY, "speech-language"}
_VENDOR_PAIR = re.compile(r'([^=;]*)(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*)))?')
_NOT_THE_CLIENTS = ("encoding", "sample_rate", "endpointing")  # SDP settles the first two, and nothing else ends a turn
_MOST_N_BEST = 10
_LONGEST_VENDOR = 2**16  # characters


def _vendor_options(text: str) -> dict[str, str]:
    """Other vendors' names are passed over, so only a name with the prefix is checked for spelling."""
    if len(text) > _LONGEST_VENDOR:
        raise BadOption(f"It is over {_LONGEST_VENDOR} characters. Give a long list in a builtin:sayso grammar.")
    options = {}
    for written, quoted, bare in _VENDOR_PAIR.findall(text):
        name = written.strip().lower()
        if name.startswith(_OWN_PREFIX) or name in Options.model_fields:
            options[name.removeprefix(_OWN_PREFIX)] = re.sub(r'\\(["\\])', r"\1", quoted) or bare.strip()
    return options


def _checked(name: str, value: str) -> str:
    """Values that are legal in MRCP but past sayso's range are brought within it. Raises BadOption."""
    if name in _TIMERS or name == "n-best-list-length":
        if not re.fullmatch("[0-9]{1,19}", value):
            raise BadOption("It must be a whole number.")
        number = int(value) or {"recognition-timeout": MAX_TIMEOUT_MS, "n-best-list-length": 1}.get(name, 0)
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
                    parse_options(vendor, streaming=True)
                elif name in _KNOWN and (value or name == "dtmf-term-char"):
                    headers[name] = _checked(name, value)
            except BadOption as error:
                raise Refusal(f"{name}: {error}", status=Status.BAD_VALUE, at_fault={name.title(): value}) from None
        return self._replace(headers=headers, vendor=vendor)

    def shown(self, asked: Headers) -> dict[str, str]:
        """The answer to GET-PARAMS."""
        pairs = [(name, re.sub(r'(["\\])', r"\\\1", value)) for name, value in self.vendor.items()]
        vendor = ";".join(f'{_OWN_PREFIX}{name}="{value}"' for name, value in pairs)
        values = {**self.headers, _VENDOR: vendor}
        names = [name for name in asked if name not in ("channel-identifier", "content-length")] or list(values)
        return {name.title(): values[name] for name in names if values.get(name)}

    def options(self) -> dict[str, str]:
        standard = {option: self.headers[name] for name, option in _OPTIONS.items() if name in self.headers}
        return standard | {name: value for name, value in self.vendor.items() if name not in _NOT_THE_CLIENTS}

    def seconds(self, timer: str) -> float:
        return int(self.headers[timer]) / 1000

    def is_on(self, switch: str) -> bool:
        return self.headers.get(switch) == "true"
