"""MRCPv2 messages on the wire, and the ways in which a request fails."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass
from email.message import Message
from enum import Enum, IntEnum
from typing import NamedTuple

_START = re.compile(rb"MRCP/([0-9]{1,2}\.[0-9]{1,2}) +([0-9]{1,19}) +([!-~]{1,64}) +([0-9]{1,10}) *\r?\n")
_MOST_HEADERS, _MOST_PARTS = 500, 300
_JOINTS = {"vendor-specific-parameters": ";", "set-cookie": "\n"}  # between the values of a header that is repeated
_BAD_BYTE = re.compile("[\udc80-\udcff]")  # as `surrogateescape` keeps one

Headers = Mapping[str, str]


class Status(IntEnum):
    OK = 200
    METHOD_NOT_ALLOWED = 401
    WRONG_STATE = 402
    BAD_VALUE = 404
    NO_CHANNEL = 405
    HEADER_MISSING = 406
    FAILED = 407
    OUT_OF_ORDER = 410
    BAD_VERSION = 502
    TOO_LARGE = 504


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


class Cause(Enum):
    SUCCESS = 0
    NO_MATCH = 1
    NO_INPUT_TIMEOUT = 2
    HOTWORD_MAXTIME = 3
    GRAMMAR_LOAD_FAILURE = 4
    GRAMMAR_COMPILATION_FAILURE = 5
    RECOGNIZER_ERROR = 6
    SUCCESS_MAXTIME = 8
    URI_FAILURE = 9
    LANGUAGE_UNSUPPORTED = 10
    CANCELLED = 11
    NO_MATCH_MAXTIME = 15
    GRAMMAR_DEFINITION_FAILURE = 16

    def headers(self, reason: str | None = None) -> dict[str, str]:
        headers = {"Completion-Cause": f"{self.value:03} {self.name.lower().replace('_', '-')}"}
        if reason:
            headers["Completion-Reason"] = quoted(reason)
        return headers


class Refusal(Exception):
    """It always has a cause, since Asterisk's module reads that header of a failed response without checking."""

    def __init__(
        self,
        reason: str,
        cause: Cause = Cause.RECOGNIZER_ERROR,
        status: Status = Status.FAILED,
        at_fault: Headers | None = None,
    ) -> None:
        super().__init__(reason)
        self.status, self.cause, self.headers = status, cause, {**(at_fault or {}), **cause.headers(reason)}


class Unframed(Exception):
    """What came is not an MRCP request, so nothing after it on the connection can be trusted."""


def _content_type(headers: Headers) -> Message:
    parsed = Message()
    parsed["content-type"] = headers.get("content-type", "")
    return parsed


def content_id(headers: Headers) -> str:
    return headers.get("content-id", "").strip("<> ")


class Part(NamedTuple):
    """A body, or one part of it."""

    headers: Headers
    body: bytes

    @property
    def media_type(self) -> str:
        return _content_type(self.headers).get_content_type()

    @property
    def charset(self) -> str | None:
        return _content_type(self.headers).get_content_charset()

    @property
    def content_id(self) -> str:
        return content_id(self.headers)

    @property
    def base(self) -> str:
        """Of its relative URIs. It may be relative to the channel's."""
        return self.headers.get("content-base") or self.headers.get("content-location", "")


@dataclass(frozen=True)
class Request:
    method: str
    id: int
    headers: Headers  # by lower-case name
    body: bytes
    size: int  # of the whole message, in bytes
    refusal: Refusal | None = None  # if it can be answered but not obeyed

    @property
    def channel(self) -> str:
        return self.headers.get("channel-identifier", "")

    def parts(self) -> list[Part]:
        """Raises Refusal."""
        kind = _content_type(self.headers)
        if kind.get_content_maintype() != "multipart":
            return [Part(self.headers, self.body)] if self.body.strip() else []
        boundary = b"\r?\n--" + re.escape(str(kind.get_boundary()).encode())
        pieces = re.split(boundary, b"\n" + self.body, maxsplit=_MOST_PARTS + 1)[1:]
        try:
            if len(pieces) > _MOST_PARTS:
                raise Unframed
            return [Part(*split_head(piece.partition(b"\n")[2])) for piece in pieces if not piece.startswith(b"--")]
        except Unframed:
            reason = f"The body must have fewer than {_MOST_PARTS} parts, each with well-formed headers."
            raise Refusal(reason, Cause.GRAMMAR_LOAD_FAILURE) from None


def split_head(data: bytes) -> tuple[dict[str, str], bytes]:
    """The headers, by lower-case name, and what follows them. Raises Unframed."""
    head, *body = re.split(rb"(?:^|\r?\n)\r?\n", data, maxsplit=1)
    lines = re.split(r"\r?\n(?![ \t])", head.decode(errors="surrogateescape").strip(), maxsplit=_MOST_HEADERS)
    if len(lines) > _MOST_HEADERS:
        raise Unframed
    headers: dict[str, str] = {}
    for line in filter(None, lines):
        name, colon, value = line.partition(":")
        name, value = name.strip().lower(), " ".join(part.strip() for part in value.splitlines())
        if not (colon and re.fullmatch("[!-~]+", name)):
            raise Unframed
        if name in _JOINTS and name in headers:
            value = headers[name] + _JOINTS[name] + value
        headers[name] = value
    return headers, body[0] if body else b""


async def read_request(reader: asyncio.StreamReader, limit: int, patience: float) -> Request:
    """`patience` is in seconds, for a message that has begun. Raises Unframed, TimeoutError or IncompleteReadError."""
    while (first := await reader.readexactly(1)) in b"\r\n":
        pass
    async with asyncio.timeout(patience):
        try:
            line = first + await reader.readuntil(b"\n")
        except asyncio.LimitOverrunError:
            raise Unframed from None
        if not (start := _START.fullmatch(line)) or (size := int(start[2])) < len(line):
            raise Unframed
        rest = await reader.readexactly(min(size, max(limit, len(line))) - len(line))
        for left in range(size - len(line) - len(rest), 0, -limit):  # so that other calls on the connection go on
            await reader.readexactly(min(left, limit))
    headers, body = split_head(rest)
    refusal = None
    if size > limit:
        refusal = Refusal(f"The message is over the limit of {limit} bytes.", status=Status.TOO_LARGE)
    elif start[1] != b"2.0":
        refusal = Refusal("Only MRCP/2.0 is spoken here.", status=Status.BAD_VERSION)
    elif name := next((name for name, value in headers.items() if _BAD_BYTE.search(value)), None):
        refusal = Refusal(f"The header {name} is not UTF-8. Send it as that.", status=Status.BAD_VALUE)
    elif (headers.get("content-length") or "0").lstrip("0") != str(len(body)).lstrip("0") and body.strip():
        refusal = Refusal("Content-Length is not the length of the body.", status=Status.BAD_VALUE)
    return Request(start[3].decode().upper(), int(start[4]), headers, body, size, refusal)


def encode(start: str, channel: str, headers: Mapping[str, str | list[str]], nlsml: str = "") -> bytes:
    """`start` is what follows the length on the first line. A header with a list of values is repeated."""
    body = nlsml.encode()
    fields = {"Channel-Identifier": channel, **headers}
    if body:
        fields |= {"Content-Type": "application/nlsml+xml", "Content-Length": str(len(body))}
    pairs = [(name, one) for name, value in fields.items() for one in ([value] if isinstance(value, str) else value)]
    lines = [f" {start}", *(f"{name}: {' '.join(value.split())}" for name, value in pairs), "", ""]
    rest = "\r\n".join(lines).encode(errors="backslashreplace") + body
    size = len("MRCP/2.0 ") + len(rest)
    size += len(str(size + len(str(size))))  # the length counts its own digits
    return b"MRCP/2.0 %d" % size + rest


def refusing(request: Request, refusal: Refusal) -> bytes:
    return encode(f"{request.id} {refusal.status.value} COMPLETE", request.channel, refusal.headers)
