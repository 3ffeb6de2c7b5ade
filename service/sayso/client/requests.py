"""What is sent over HTTP and what its answers mean. It touches no socket, so both clients share it."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx
from websockets.exceptions import InvalidStatus, WebSocketException

from sayso.audio.declared import LIVE_ENCODINGS
from sayso.audio.files import headerless_hint, open_audio
from sayso.client.errors import refusal, unreachable
from sayso.client.typed_dicts import ModelEntry, Source
from sayso.errors import BadAudio, BadBundle, BadOption, SaysoError, Unauthorized, excerpt
from sayso.grammar.srgs.local_files import with_files
from sayso.options import parse_options
from sayso.options.lists import LIST_FORMS
from sayso.results import Result

CONNECT_SECONDS = 10.0
_SCHEMES = {"http": "http", "https": "https", "ws": "http", "wss": "https"}

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Request(Generic[Answer]):
    method: str
    path: str
    read: Callable[[Any], Answer]  # given the answer's JSON
    body: dict[str, Any] = field(default_factory=dict)  # as httpx's arguments


class Server:
    """Where a server is, and the key to show it."""

    def __init__(self, url: str, key: str | None, timeout: float | None) -> None:
        address = _parse_url(url)
        self.url = str(address).rstrip("/")
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise Unauthorized("The key holds characters that a header cannot carry. Copy it again, as plain ASCII.")
        self.headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.timeout = httpx.Timeout(timeout, connect=CONNECT_SECONDS)

    def answer(self, request: Request[Answer], response: httpx.Response) -> Answer:
        if response.is_success:
            try:
                return request.read(response.json() if response.content else None)
            except (ValueError, KeyError, TypeError):
                pass
        raise refusal(self.url, response.status_code, response.content, response.headers.get("Retry-After"))

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Turns the network libraries' exceptions into ours."""
        try:
            yield
        except InvalidStatus as error:
            response = error.response
            retry_after = next(iter(response.headers.get_all("Retry-After")), None)
            raise refusal(self.url, response.status_code, bytes(response.body), retry_after) from None
        except (httpx.RequestError, WebSocketException, OSError) as error:
            raise unreachable(self.url, error) from error


def recognize(audio: Source, options: Mapping[str, Any]) -> Request[Result]:
    """Options go as form fields: a long list of choices fits there, and proxies do not log it."""
    fields = checked(options, streaming=False)
    if isinstance(audio, str | os.PathLike):
        path = Path(audio)
        encoding, rate = headerless_hint(path, fields.get("encoding"), fields.get("sample_rate"))
        if encoding not in (None, *LIVE_ENCODINGS):  # bare GSM and G.722 have no name on the wire
            recording = open_audio(path, sample_rate=rate)
            audio = b"".join(samples.astype("<f4").tobytes() for samples in recording.slices())
            encoding = "pcm_f32le"
        fields |= {"encoding": encoding, "sample_rate": rate}
    files = {"file": ("audio", _read(audio, BadAudio, "an audio file"), "application/octet-stream")}
    return Request("POST", "/v1/recognize", Result.from_dict, {"data": as_text(fields), "files": files})


def models() -> Request[list[ModelEntry]]:
    return Request("GET", "/v1/models", lambda answer: [_entry(entry) for entry in answer["data"]])


def push(name: str, bundle: Source) -> Request[ModelEntry]:
    return Request("PUT", _model_path(name), _entry, {"content": _read(bundle, BadBundle, "a .sayso file")})


def rollback(name: str) -> Request[ModelEntry]:
    return Request("POST", f"{_model_path(name)}/rollback", _entry)


def remove(name: str) -> Request[None]:
    return Request("DELETE", _model_path(name), lambda answer: None)


def checked(options: Mapping[str, Any], *, streaming: bool) -> dict[str, Any]:
    """The options as JSON values. A bad one is refused here, in the server's words, before any audio is sent."""
    given = with_files(options.items())
    parsed = parse_options(given, streaming=streaming)
    return {name: getattr(parsed, name) if name in parsed.model_fields_set else None for name, _ in given}


def as_text(options: Mapping[str, Any]) -> dict[str, str]:
    given = {name: value for name, value in options.items() if value is not None}
    given |= {name: json.dumps(given[name], ensure_ascii=False) for name in given.keys() & {"choices", *LIST_FORMS}}
    return {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in given.items()}


def _parse_url(url: str) -> httpx.URL:
    example = "Give the server's address, such as http://127.0.0.1:8000"
    try:
        address = httpx.URL(url.strip() if "://" in url else f"http://{url.strip()}")
        usable = address.scheme in _SCHEMES and address.host and (address.port or 0) in range(65536)
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    # The URL is not shown in these messages, since it may hold a key.
    if not usable:
        raise BadOption(f"url is not an http or https URL. {example}.")
    if address.userinfo or address.query or address.fragment:
        raise BadOption(f"url cannot carry a password, a query or a fragment. {example}, and the key apart from it.")
    return address.copy_with(scheme=_SCHEMES[address.scheme], query=None, fragment=None)


def _read(source: Source, failure: type[SaysoError], expected: str) -> bytes:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    try:
        return Path(source).read_bytes()
    except OSError as error:
        raise failure(f"Cannot read {source}: {error.strerror}. Give the path of {expected}.") from error


def _model_path(name: str) -> str:
    if not name.strip(".") or "/" in name:  # a URL would take it for another route
        raise BadOption(f"{excerpt(name)} cannot be a model's name. Use letters, digits, - and _.")
    return f"/admin/models/{quote(name, safe='')}"


def _entry(fields: Any) -> ModelEntry:
    if missing := ModelEntry.__required_keys__ - set(fields):
        raise KeyError(*missing)
    return fields
