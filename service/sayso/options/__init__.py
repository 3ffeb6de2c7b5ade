"""The one set of options that a query, a form, a `start` message, the client and the command line share."""

import datetime
import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from sayso.errors import EXCERPT_LENGTH, BadOption, excerpt
from sayso.options.lists import (
    CHOICES_FORM,
    LIST_FORMS,
    MAX_TEXT_LENGTH,
    read_choices,
    read_grammar_files,
    read_grammars,
    read_wordings,
)
from sayso.options.tables import MAX_ENTRIES, too_many
from sayso.tags import TAG, TAG_FORM

MAX_ENTRY_LENGTH = 64  # digits or syllables that a length, a count in a pattern or a choice may ask for
MAX_PATTERN_LENGTH = 1000  # characters
MAX_CHOICES = MAX_ENTRIES
MAX_TIMEOUT_MS = 7_200_000

_MAX_RESPELLED = 32  # repeats of an option in other spellings, such as 6 and 06; each must be read to be compared

KEYS = tuple("0123456789*#ABCD")

_TIMERS = (
    "no_input_timeout_ms",
    "complete_timeout_ms",
    "incomplete_timeout_ms",
    "max_speech_ms",
    "interdigit_timeout_ms",
    "terminator_timeout_ms",
)
STREAM_ONLY = frozenset({"endpointing", "silence", "start_timers", "terminator", "barge_in", "sensitivity", *_TIMERS})

_SWITCHES = ("tones", "endpointing", "start_timers")
_EXPECTED = {
    "model": "a model's name, such as en",
    "grammar": "a grammar's name, such as digits, or a form such as builtin:grammar/digits?length=6",
    "length": f"a count (6), a range (4-8) or a list (6,9) of lengths from 1 to {MAX_ENTRY_LENGTH}",
    "pattern": rf"a string of at most {MAX_PATTERN_LENGTH} characters, such as 07\d{{9}}",
    "checksum": "luhn",
    "choices": CHOICES_FORM,
    **LIST_FORMS,
    "date_order": "mdy or dmy",
    "today": "the caller's date as yyyymmdd, such as 20260131",
    "silence": "sent or omitted",
    "barge_in": "speech or match",
    "sensitivity": "a number from 0 to 1",
    "effort": "auto, fast or full",
    "nbest": "a whole number from 1 to 10",
    "min_confidence": "a number from 0 to 1",
    "encoding": "pcm_s16le, pcm_f32le, mulaw or alaw (or, for a file, gsm or g722)",
    "sample_rate": "a whole number of hertz from 8000 to 192000",
    "channel": "a channel's number, from 0 to 255",
    "tag": TAG_FORM,
    "terminator": "one key (0-9, *, # or A-D; # is %23 in a URL), or empty for none",
    **dict.fromkeys(_SWITCHES, "true or false"),
    **dict.fromkeys(_TIMERS, f"a whole number of milliseconds from 0 to {MAX_TIMEOUT_MS}"),
    "max_speech_ms": f"a whole number of milliseconds from 1 to {MAX_TIMEOUT_MS}",
}


def _timer(default: int | None, description: str, least: int = 0) -> Any:
    return Field(default=default, ge=least, le=MAX_TIMEOUT_MS, description=description)


class Options(BaseModel):
    """What to listen for, and how. A bad value raises BadOption; None or an empty string stands for the default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    model: str = Field(default="en", description="The model: en, zh, it, or any name in the store.")
    grammar: str | None = Field(
        default=None,
        description="digits, boolean, number, currency, date, time, expiry, phone, alphanumeric, another of the "
        "model's grammars, speech for a transcript, or a VoiceXML builtin: form.",
    )
    length: str | None = Field(default=None, description="How many digits or syllables: 6, 4-8 or 6,9.")
    pattern: str | None = Field(
        default=None, repr=False, description=r"A regular expression for the whole entry: 07\d{9}."
    )
    checksum: Literal["luhn"] | None = Field(default=None, description="A check that the digits must pass.")
    choices: tuple[str, ...] | None = Field(
        default=None,
        repr=False,
        description="Up to 10,000 valid entries: comma-separated, one on each line, or a JSON array.",
    )
    phrases: dict[str, tuple[str, ...]] | None = Field(
        default=None,
        repr=False,
        description="What may be said: comma-separated, an array, or an object from each meaning to its wordings.",
    )
    commands: dict[str, tuple[str, ...]] | None = Field(
        default=None, repr=False, description="Phrases that are active beside any grammar, and give the status command."
    )
    command_keys: dict[str, str] | None = Field(
        default=None, repr=False, description="Keys that mean a command when pressed first: 0:agent,*:repeat."
    )
    pronunciations: dict[str, tuple[str, ...]] | None = Field(
        default=None, repr=False, description="An object from a word to ways of saying it, as other words or as phones."
    )
    srgs: tuple[str, ...] | None = Field(
        default=None, repr=False, description="The text of a grammar in SRGS XML, SRGS ABNF or JSGF."
    )
    srgs_files: dict[str, str] | None = Field(
        default=None, repr=False, description="An object from each URI that srgs refers to, to that file's text."
    )
    date_order: Literal["mdy", "dmy"] = Field(default="mdy", description="For dates said in numbers alone: mdy or dmy.")
    today: str | None = Field(
        default=None, description="The caller's date, yyyymmdd. With it, a date may be said as 'tomorrow'."
    )
    tones: bool = Field(default=True, description="Whether syllables carry tone digits.")
    effort: Literal["auto", "fast", "full"] = Field(
        default="auto",
        description="fast: the first pass alone. full: both passes. auto: the second when the first is unsure.",
    )
    nbest: int = Field(default=1, ge=1, le=10, description="How many distinct texts to give as alternatives.")
    min_confidence: float | None = Field(
        default=None, ge=0, le=1, description="Below this the status is no_match; by default, the model's own."
    )
    encoding: Literal["pcm_s16le", "pcm_f32le", "mulaw", "alaw", "gsm", "g722"] | None = Field(
        default=None, description="The encoding of audio with no header; on a stream, pcm_s16le by default."
    )
    sample_rate: int | None = Field(
        default=None, ge=8000, le=192_000, description="Hertz, for audio with no header; mulaw and alaw assume 8000."
    )
    channel: int | None = Field(
        default=None, ge=0, le=255, description="One channel of a file, from 0. Needed if they carry different sounds."
    )
    tag: str | None = Field(
        default=None, description="Your name for the prompt. It comes back in the result, and labels metrics and logs."
    )

    endpointing: bool = Field(default=True, description="If false, only a finish message ends an utterance.")
    silence: Literal["sent", "omitted"] = Field(
        default="sent",
        description="omitted: this client sends nothing in silence, so a lack of audio counts as silence.",
    )
    no_input_timeout_ms: int | None = _timer(None, "Silence before any speech or key that gives no_input.")
    start_timers: bool = Field(
        default=True, description="If false, the no-input timer waits for a start_timers message."
    )
    complete_timeout_ms: int = _timer(
        800, "Silence that ends an entry that cannot grow. By default, 400 if a checksum confirms it."
    )
    incomplete_timeout_ms: int = _timer(1500, "Silence that ends an entry that is unfinished or could grow.")
    max_speech_ms: int = _timer(60_000, "The longest entry, from its first speech. A longer one is interrupted.", 1)
    interdigit_timeout_ms: int = _timer(5000, "How long to wait for the next key.")
    terminator: str = Field(default="#", description="The key that ends an entry, or empty for none.")
    terminator_timeout_ms: int = _timer(0, "How long to wait for the terminator once no other key can follow.")
    barge_in: Literal["speech", "match"] = Field(
        default="speech", description="match: no speech_start, and no no_match, until something fits the grammar."
    )
    sensitivity: float = Field(default=0.5, ge=0, le=1, description="How faint a voice may be and still start a turn.")

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, values: object) -> object:
        if not isinstance(values, Mapping):
            raise BadOption(f"Options must be names with values, not {excerpt(values)}.")
        for name in values:
            _check_name(name)
        return {name: value for name, value in values.items() if not _is_blank(name, value)}

    @field_validator("*", mode="wrap")
    @classmethod
    def _explain(cls, value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
        name = str(info.field_name)
        try:
            return validate(_tidy(name, value))
        except ValidationError:
            raise _unexpected(name, value) from None


_SHORT_LIST = [name for name in Options.model_fields if name not in _TIMERS]


def parse_options(
    values: Mapping[str, object] | Iterable[tuple[str, object]], *, streaming: bool, base: Options | None = None
) -> Options:
    """Lay a query's or a form's strings, or JSON values, over `base`. Null resets an option to its default.

    A tag names one prompt, and decides whether it is captured, so it is never inherited.
    """
    given: dict[str, object] = {}
    choices: list[str] = []
    lists: dict[str, list[object]] = {}
    respelled = 0
    for name, value in _pairs(values):
        _check_name(name)
        if not _is_blank(name, value):
            _check_place(name, streaming)
        if name == "choices" and value is not None:
            choices += read_choices(value)
            if len(choices) > MAX_CHOICES:
                raise too_many(name)
            given[name] = choices
        elif name in LIST_FORMS and not _is_blank(name, value):
            lists.setdefault(name, []).append(value)
        elif name not in given:
            given[name] = value
        elif type(value) is not type(given[name]) or value != given[name]:
            respelled += 1
            if respelled > _MAX_RESPELLED or _read(name, given[name]) != _read(name, value):
                raise BadOption(f"{name} is given twice, as {excerpt(given[name])} and {excerpt(value)}. Give it once.")
            given[name] = value
    given |= {name: parts[0] if len(parts) == 1 else _read_list(name, *parts) for name, parts in lists.items()}
    inherited = {name: getattr(base, name) for name in base.model_fields_set - {"tag"}} if base else {}
    return Options.model_validate(inherited | given)


def parse_lengths(text: str, name: str = "length") -> tuple[int, ...]:
    """The lengths, ascending, that `6`, `4-8`, `6,9` or a mixture allows. An error calls the option `name`."""
    lengths: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?", part.strip())
        low, high = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= low <= high <= MAX_ENTRY_LENGTH:
            raise BadOption(f"{name} must be {_EXPECTED['length']}, not {excerpt(text)}.")
        lengths.update(range(low, high + 1))
    return tuple(sorted(lengths))


def _pairs(values: Mapping[str, object] | Iterable[tuple[str, object]]) -> Iterable[tuple[str, object]]:
    if hasattr(values, "multi_items"):  # a parsed query or form, whose items() would hide a repeated name
        return values.multi_items()
    return values.items() if isinstance(values, Mapping) else values


def _read(name: str, value: object) -> object:
    return getattr(Options.model_validate({name: value}), name)


def _is_blank(name: str, value: object) -> bool:
    # Forms send untouched fields empty. But an empty list of choices must not come to mean "accept anything".
    return value is None or (isinstance(value, str) and not value.strip() and name not in ("choices", "terminator"))


def _check_name(name: object) -> None:
    if name in _EXPECTED:
        return
    close = difflib.get_close_matches(str(name)[:EXCERPT_LENGTH].lower(), _EXPECTED, n=1)
    cure = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(_SHORT_LIST)}, and the timers."
    if name in ("minlength", "maxlength"):
        cure = "Write length=4-8, or join a builtin grammar's parameters with ';' instead of '&'."
    raise BadOption(f"There is no option {excerpt(name)}. {cure}")


def _check_place(name: str, streaming: bool) -> None:
    if name in STREAM_ONLY and not streaming:
        raise BadOption(f"{name} is for streams only: a file is one whole utterance. Leave it out, or use /v1/stream.")
    if name == "channel" and streaming:
        raise BadOption("channel is for files only. Leave it out, and send the stream one channel.")


def _unexpected(name: str, value: object) -> BadOption:
    return BadOption(f"{name} must be {_EXPECTED[name]}, not {excerpt(value)}.")


def _tidy(name: str, value: object) -> object:
    """The value as pydantic should see it, less what pydantic would let through and should not."""
    if name == "choices":
        return read_choices(value)
    if name in LIST_FORMS:
        return _read_list(name, value)
    if isinstance(value, bytes | bytearray) or (isinstance(value, bool) and name not in _SWITCHES):
        raise _unexpected(name, value)
    if name == "today":
        return _read_date(value)
    if name == "length" and isinstance(value, int | float) and value in range(1, MAX_ENTRY_LENGTH + 1):
        value = str(int(value))
    if not isinstance(value, str):
        return value
    # Space at a pattern's end is kept, to be refused later: it is usually a "+" that a URL did not escape.
    text = value.strip("\r\n") if name == "pattern" else value.strip()
    if len(text) > (MAX_PATTERN_LENGTH if name == "pattern" else MAX_TEXT_LENGTH) or not text.isprintable():
        raise _unexpected(name, value)
    if name == "length":
        parse_lengths(text)
    if name == "tag" and not TAG.fullmatch(text):
        raise _unexpected(name, value)
    if name == "terminator":
        text = text.upper()
        if text and text not in KEYS:
            raise _unexpected(name, value)
    return text.lower() if name in ("checksum", "effort", "encoding", "date_order", "barge_in", "silence") else text


def _read_date(value: object) -> str:
    text = value.strftime("%Y%m%d") if isinstance(value, datetime.date) else value
    try:
        if not isinstance(text, str | int):
            raise ValueError
        return datetime.date.fromisoformat(str(text).strip()).isoformat().replace("-", "")
    except ValueError:
        raise _unexpected("today", value) from None


def _read_list(name: str, *values: object) -> object:
    if name == "srgs":
        return read_grammars(*values)
    if name == "srgs_files":
        return read_grammar_files(*values) or None
    found = read_wordings(name, *values)
    if name != "command_keys":
        return found or None
    for key, commands in found.items():
        if key.upper() not in KEYS or len(commands) > 1:
            raise BadOption(f"command_keys: {excerpt(key)} must be one key (0-9, *, # or A-D), with one command.")
    return {key.upper(): commands[0] for key, commands in found.items()} or None
