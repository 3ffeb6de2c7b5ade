"""MRCPv2 messages on the wire, and the ways in which a request fails."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum

_START = re.compile(rb"MRCP/([0-9]{1,2}\.[0-9]{1,2}) +([0-9]{1,19}) +([!-~]{1,64}) +([0-9]{1,10}) *\r?\n")
_MOST_HEADERS = 500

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
            headers["Completion-Reason"] = '"' + reason.replace("\\", "\\\\").replace('"', '\\"') + '"'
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


def split_head(data: bytes) -> tuple[dict[str, str], bytes]:
    """The headers, by lower-case name, and what follows them. Raises Unframed."""
    head, *body = re.split(rb"(?:^|\r?\n)\r?\n", data, maxsplit=1)
    lines = re.split(r"\r?\n(?![ \t])", head.decode(errors="replace").strip(), maxsplit=_MOST_HEADERS)
    if len(lines) > _MOST_HEADERS:
        raise Unframed
    headers: dict[str, str] = {}
    for line in filter(None, lines):
        name, colon, value = line.partition(":")
        name, value = name.strip().lower(), " ".join(part.strip() for part in value.splitlines())
        if not (colon and re.fullmatch("[!-~]+", name)):
            raise Unframed
        if name == "vendor-specific-parameters" and name in headers:
            value = f"{headers[name]};{value}"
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
    elif (headers.get("content-length") or "0").lstrip("0") != str(len(body)).lstrip("0") and body.strip():
        refusal = Refusal("Content-Length is not the length of the body.", status=Status.BAD_VALUE)
    return Request(start[3].decode().upper(), int(start[4]), headers, body, size, refusal)


def encode(start: str, channel: str, headers: Headers, nlsml: str = "") -> bytes:
    """`start` is what follows the length on the first line."""
    body = nlsml.encode()
    fields = {"Channel-Identifier": channel, **headers}
    if body:
        fields |= {"Content-Type": "application/nlsml+xml", "Content-Length": str(len(body))}
    lines = [f" {start}", *(f"{name}: {' '.join(value.split())}" for name, value in fields.items()), "", ""]
    rest = "\r\n".join(lines).encode(errors="replace") + body
    size = len("MRCP/2.0 ") + len(rest)
    size += len(str(size + len(str(size))))  # the length counts its own digits
    return b"MRCP/2.0 %d" % size + rest


def refusing(request: Request, refusal: Refusal) -> bytes:
    return encode(f"{request.id} {refusal.status.value} COMPLETE", request.channel, refusal.headers)
