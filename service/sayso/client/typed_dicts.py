"""The options and a model's entry, as a type checker sees them. None stands for an option's default."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

Source = bytes | bytearray | memoryview | str | os.PathLike[str]  # a file's bytes, or its path
_Path = os.PathLike[str]  # of a file that holds the option


class _SharedOptions(TypedDict, total=False):
    model: str | None
    grammar: str | None
    length: int | str | None
    pattern: str | None
    checksum: Literal["luhn"] | None
    choices: Iterable[str] | _Path | None
    phrases: Iterable[str] | _Path | Mapping[str, Iterable[str]] | None
    commands: Iterable[str] | _Path | Mapping[str, Iterable[str]] | None
    command_keys: str | _Path | Mapping[str, str] | None
    pronunciations: str | _Path | Mapping[str, Iterable[str]] | None
    srgs: str | _Path | Iterable[str] | Sequence[str | _Path] | None
    srgs_files: Mapping[str, str] | None
    date_order: Literal["mdy", "dmy"] | None
    today: str | datetime.date | None
    tones: bool | None
    effort: Literal["auto", "fast", "full"] | None
    nbest: int | None
    min_confidence: float | None
    encoding: Literal["pcm_s16le", "pcm_f32le", "mulaw", "alaw"] | None
    sample_rate: int | None
    tag: str | None


class FileOptions(_SharedOptions, total=False):
    channel: int | None


class StreamOptions(_SharedOptions, total=False):
    endpointing: bool | None
    silence: Literal["sent", "omitted"] | None
    no_input_timeout_ms: int | None
    start_timers: bool | None
    complete_timeout_ms: int | None
    incomplete_timeout_ms: int | None
    max_speech_ms: int | None
    interdigit_timeout_ms: int | None
    terminator: str | None
    terminator_timeout_ms: int | None
    barge_in: Literal["speech", "match"] | None
    sensitivity: float | None


class ModelEntry(TypedDict):
    """The fields that every server gives. It may give more."""

    id: str
    version: str
    language: str
    sample_rate: int
    grammars: list[str]
    default_grammar: str
    description: str
    shipped: bool
    created: int  # seconds since 1970
