"""Deepgram's query, turned into sayso's options."""

import difflib
import re
from collections.abc import Iterable
from typing import NamedTuple

from sayso.errors import EXCERPT_LENGTH, BadOption, excerpt
from sayso.options import MAX_TIMEOUT_MS, Options, parse_options
from sayso.protocols.languages import model_for
from sayso.store.models import Store
from sayso.tags import TAG

_RAW_ENCODINGS = {"linear16": "pcm_s16le", "linear32": "pcm_f32le"}
_CONTAINED_ENCODINGS = ("flac", "opus", "ogg-opus", "speex", "amr-nb", "amr-wb")  # the file's header describes them
_THEIR_MODELS = re.compile(
    "(nova|enhanced|base|whisper|general|phonecall|meeting|voicemail|conversationalai|finance|video|medical|drivethru"
    "|automotive|atc)(-.*)?"
)
_CARRIERS = ("keyterm", "tag", "tags", "extra")  # of NAME:VALUE, for clients that can send only Deepgram's own names
_CARRIED = re.compile(r"([^:=]+)[:=](.*)", re.DOTALL)
_PREFIX = "sayso."  # which makes a name ours beyond doubt
_SWITCHES = ("interim_results", "vad_events", "utterances", "detect_language", "multichannel")
_VALUES = ("model", "language", "encoding", "endpointing", "channels", "utterance_end_ms", "transcripts")
_REFUSED = {
    "callback": "callback is not supported. Leave it out, and read the result from the response.",
    "redact": "redact is not supported: the transcript is the digits themselves. Leave it out.",
}
_MISSPELT = 0.8  # likeness to an option's name from which an unknown name is refused instead of passed over


class Query(NamedTuple):
    options: Options
    asks_for: frozenset[str]  # those of Deepgram's switches that are on, and utterance_end_ms
    as_json: bool  # whether each transcript is a result in JSON


def read_query(pairs: Iterable[tuple[str, str]], store: Store, *, live: bool) -> Query:
    """Raises BadOption."""
    theirs, ours = _split(pairs, store)
    asks_for = {name for name in _SWITCHES if _is_on(name, theirs.get(name, "false"))}
    if "utterance_end_ms" in theirs:
        asks_for.add("utterance_end_ms")
    if "multichannel" in asks_for and not live:
        raise BadOption("multichannel is not supported. Send a request for each channel, with channel=0 or channel=1.")

    encoding = theirs.get("encoding", "").lower()
    if encoding in _CONTAINED_ENCODINGS and not live:
        ours = [pair for pair in ours if pair[0] != "sample_rate"]
    elif encoding:
        if theirs.get("channels", "1") != "1":
            raise BadOption("channels must be 1 for audio with no header. Send the caller's channel alone.")
        if encoding not in (*_RAW_ENCODINGS, *_RAW_ENCODINGS.values(), "mulaw", "alaw") and live:
            raise BadOption(f"encoding must be linear16, linear32, mulaw or alaw, not {excerpt(encoding)}.")
        ours.append(("encoding", _RAW_ENCODINGS.get(encoding, encoding)))

    if not any(name == "model" for name, _ in ours):
        ours.append(("model", _model(theirs.get("model"), theirs.get("language"), store)))
    endpointing = theirs.get("endpointing", "true").lower() if live else "true"
    if endpointing == "false":
        ours.append(("endpointing", "false"))
    options = parse_options(ours, streaming=live)
    if endpointing not in ("true", "false"):
        options = _wait_at_least(options, endpointing)
    if (form := theirs.get("transcripts", "text")) not in ("text", "json"):
        raise BadOption(f"transcripts must be text or json, not {excerpt(form)}.")
    return Query(options, frozenset(asks_for), form == "json")


def _split(pairs: Iterable[tuple[str, str]], store: Store) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """Deepgram's parameters that have an effect, and sayso's options."""
    theirs: dict[str, str] = {}
    ours, labels = [], []
    for written, value in (_carried(*pair, store) for pair in pairs):
        if (name := written.removeprefix(_PREFIX)) != written and name != "transcripts":
            ours.append((name, value))
        elif name in _REFUSED:
            if value.lower() not in ("", "false"):
                raise BadOption(_REFUSED[name])
        elif name in (*_SWITCHES, *_VALUES):
            if value and theirs.setdefault(name, value) != value:
                raise BadOption(f"{name} is given twice, with different values. Give it once.")
        elif name in _CARRIERS:
            if name in ("tag", "tags") and TAG.fullmatch(value):
                labels.append(value)
        elif name == "alternatives":
            ours.append(("nbest", value))
        elif _is_ours(name):
            ours.append((name, value))
    if labels and not any(name == "tag" for name, _ in ours):
        ours.append(("tag", labels[0]))
    return theirs, ours


def _carried(name: str, value: str, store: Store) -> tuple[str, str]:
    """The option that a parameter carries, with our prefix; or else the parameter itself."""
    if name not in _CARRIERS or not (found := _CARRIED.fullmatch(value)):
        return name, value
    option, setting = found[1].strip(), found[2]
    # These two words are also usual in the tags by which Deepgram's users sort their usage, such as channel:voice.
    is_usage = (option == "channel" and not setting.isdigit()) or (option == "model" and setting not in store.entries)
    if option.startswith(_PREFIX) or (_is_ours(option) and not is_usage):
        return _PREFIX + option.removeprefix(_PREFIX), setting
    return name, value


def _is_ours(name: str) -> bool:
    """Deepgram passes over names that it does not know. But a misspelt constraint must not be dropped in silence."""
    name, known = name[:EXCERPT_LENGTH].lower(), (*Options.model_fields, "transcripts", "min_length", "max_length")
    return bool(difflib.get_close_matches(name, known, 1, _MISSPELT))


def _is_on(name: str, value: str) -> bool:
    if name != "detect_language" and value.lower() not in ("true", "false"):  # that one may list languages
        raise BadOption(f"{name} must be true or false, not {excerpt(value)}.")
    return value.lower() != "false"


def _model(name: str | None, language: str | None, store: Store) -> str:
    if name and (name in store.entries or not _THEIR_MODELS.fullmatch(name)):
        return name
    return model_for([language], store) if language and language != "multi" else Options().model


def _wait_at_least(options: Options, milliseconds: str) -> Options:
    """Clients ask for as little as 25 ms, which would cut a number at each pause. So it only lengthens a timer."""
    if not re.fullmatch("[0-9]{1,9}", milliseconds) or int(milliseconds) > MAX_TIMEOUT_MS:
        raise BadOption(f"endpointing must be a number of milliseconds, or false, not {excerpt(milliseconds)}.")
    timers = ("complete_timeout_ms", "incomplete_timeout_ms")
    return options.model_copy(
        update={name: int(milliseconds) for name in timers if getattr(options, name) < int(milliseconds)}
    )
