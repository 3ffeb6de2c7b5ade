"""The grammars that a request names or holds, each as the options of sayso that stand for it."""

import asyncio
import re
from collections.abc import Collection
from email.message import Message
from typing import NamedTuple
from urllib.parse import parse_qsl

import httpx

from sayso.errors import excerpt
from sayso.protocols.mrcp.messages import Cause, Headers, Refusal, Unframed, split_head
from sayso.saved_text import decode_grammar

_URI_LISTS = ("text/uri-list", "text/grammar-ref-list")
_INLINE = (
    "application/srgs+xml",
    "application/grammar+xml",
    "application/srgs",
    "application/x-jsgf",
    "application/jsgf",
    "application/xml",
    "text/xml",
)
_OWN_URI = "builtin:sayso"
_MOST_LISTED = 32
_MOST_DEFINED, _MOST_DEFINED_CHARACTERS = 256, 2**22  # on one channel
_FETCH_SECONDS = 5
_HEAD = 2000  # characters at a grammar's start, in which it declares its language and mode


class Grammar(NamedTuple):
    uri: str  # as the client listed it, which is how the result must name it
    options: dict[str, str]
    language: str | None = None


def _load_failure(reason: str) -> Refusal:
    return Refusal(reason, Cause.GRAMMAR_LOAD_FAILURE)


def _content_type(value: str) -> Message:
    parsed = Message()
    parsed["content-type"] = value
    return parsed


def _document(uri: str, data: bytes, charset: str | None) -> Grammar:
    try:
        is_plain = not charset or charset.lower().startswith("utf")  # a byte order mark overrules the header
        text = (decode_grammar(data) if is_plain else data.decode(charset or "")).strip()
    except (LookupError, ValueError):
        raise _load_failure(f"The grammar {excerpt(uri)} is not in the encoding that it declares. Use UTF-8.") from None
    if not text:
        raise _load_failure(f"The grammar {excerpt(uri)} is empty.")
    language = re.search(r"""<grammar\s[^>]*xml:lang=["']([\w-]+)|(?:^|;)\s*language +([\w-]+) *;""", text[:_HEAD])
    is_keyed = re.search(r"""\bmode(?: *= *["']| +)dtmf""", text[:_HEAD])
    return Grammar(uri, {"srgs": text}, (language[1] or language[2]) if language and not is_keyed else None)


def _builtin(uri: str) -> Grammar:
    path, _, query = uri.partition("?")
    if path.lower() == _OWN_URI:
        return Grammar(uri, dict(parse_qsl(query, keep_blank_values=True)))
    language = re.search(r"(?:^|[;&])language=([\w-]+)", query)
    return Grammar(uri, {"grammar": uri}, language[1] if language else None)


class Fetcher:
    """Fetches grammars from the operator's hosts, and from no others."""

    def __init__(self, hosts: Collection[str], limit_bytes: int) -> None:
        self._hosts, self._limit = {host.lower() for host in hosts}, limit_bytes
        # A redirect, or a proxy named in the environment, would lead to some other host.
        self._client = httpx.AsyncClient(follow_redirects=False, trust_env=False, timeout=None) if hosts else None

    async def close(self) -> None:
        if self._client:
            await self._client.aclose()

    def _allows(self, url: httpx.URL) -> bool:
        """A host that is listed with no port is allowed on the scheme's own port alone."""
        host = url.netloc.decode().lower()
        usual = f"{host}:{443 if url.scheme == 'https' else 80}"
        return not self._hosts.isdisjoint([host] if url.port else [host, usual])

    async def fetch(self, uri: str) -> Grammar:
        try:
            url = httpx.URL(uri)
            if not (self._client and self._allows(url)):
                raise Refusal(f"The host {excerpt(url.host)} is not in SAYSO_MRCP_GRAMMAR_HOSTS.", Cause.URI_FAILURE)
            if url.fragment:
                raise _load_failure("A grammar's URI may not name a rule. Make that rule the grammar's root.")
            async with (
                asyncio.timeout(_FETCH_SECONDS),
                self._client.stream("GET", url, headers={"accept-encoding": "identity"}) as response,
            ):
                if response.status_code != 200:
                    raise Refusal(f"Fetching {excerpt(uri)} gave status {response.status_code}.", Cause.URI_FAILURE)
                data = bytearray()
                async for piece in response.aiter_raw():
                    data += piece
                    if len(data) > self._limit:
                        raise _load_failure(f"The grammar {excerpt(uri)} is over the limit of {self._limit} bytes.")
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise Refusal(f"Fetching {excerpt(uri)} failed ({type(error).__name__}).", Cause.URI_FAILURE) from None
        return _document(uri, bytes(data), response.charset_encoding)


def content_id(headers: Headers) -> str:
    return headers.get("content-id", "").strip("<> ")


class GrammarStore:
    """One channel's. Its methods raise Refusal."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._defined: dict[str, list[Grammar]] = {}

    def define(self, name: str, grammars: list[Grammar]) -> None:
        """With no grammars, the name is forgotten."""
        self._defined.pop(name, None)
        held = [grammar for listed in (*self._defined.values(), grammars) for grammar in listed]
        size = len(name) + sum(map(len, self._defined))
        size += sum(len(text) for grammar in held for text in (grammar.uri, *grammar.options.values()))
        if len(held) > _MOST_DEFINED or size > _MOST_DEFINED_CHARACTERS:
            reason = "The channel holds too many grammars. Remove some, with a DEFINE-GRAMMAR that has no body."
            raise Refusal(reason, Cause.GRAMMAR_DEFINITION_FAILURE)
        if grammars:
            self._defined[name] = grammars

    async def read(self, headers: Headers, body: bytes, *, keeps_inline: bool) -> list[Grammar]:
        """Those in a request's body, in order. With `keeps_inline`, one that has a Content-ID is also defined."""
        grammars: list[Grammar] = []
        for part_headers, part in _parts(headers, body):
            kind = _content_type(part_headers.get("content-type", ""))
            if kind.get_content_type() in _URI_LISTS:
                for uri in _uris(part):
                    grammars += await self._resolve(uri)
            elif kind.get_content_type() in _INLINE:
                name = content_id(part_headers)
                grammars.append(_document(f"session:{name}", part, kind.get_content_charset()))
                if name and keeps_inline:
                    self.define(name, grammars[-1:])
            else:
                raise _load_failure(f"The body's Content-Type must be one of {', '.join(_URI_LISTS + _INLINE[:4])}.")
            if len(grammars) > _MOST_LISTED:
                raise _load_failure(f"The request names more than {_MOST_LISTED} grammars.")
        if not grammars:
            raise _load_failure("The request names no grammar. List one, such as builtin:grammar/digits.")
        return grammars

    async def _resolve(self, uri: str) -> list[Grammar]:
        scheme, _, name = uri.partition(":")
        match scheme.lower():
            case "builtin":
                return [_builtin(uri)]
            case "session" if defined := self._defined.get(name.strip("<>")):
                return [grammar._replace(uri=uri) for grammar in defined]
            case "session":
                raise _load_failure(f"The grammar {excerpt(uri)} is not defined. Send DEFINE-GRAMMAR first.")
            case "http" | "https":
                return [await self._fetcher.fetch(uri)]
        raise _load_failure(f"The URI {excerpt(uri)} must begin with builtin:, session:, http: or https:.")


def _uris(body: bytes) -> list[str]:
    """A reference list's weights are passed over."""
    lines = [line.strip() for line in body.decode("utf-8-sig", errors="replace").splitlines()]
    uris = [line[1:].partition(">")[0] if line[0] == "<" else line for line in lines if line and line[0] != "#"]
    if len(uris) > _MOST_LISTED:
        raise _load_failure(f"The list holds more than {_MOST_LISTED} grammars.")
    return uris


def _parts(headers: Headers, body: bytes) -> list[tuple[Headers, bytes]]:
    kind = _content_type(headers.get("content-type", ""))
    if kind.get_content_maintype() != "multipart":
        return [(headers, body)] if body.strip() else []
    parts = (b"\n" + body).split(f"\n--{kind.get_boundary()}".encode(), _MOST_LISTED + 2)[1:]
    try:
        return [split_head(part.partition(b"\n")[2]) for part in parts if not part.startswith(b"--")]
    except Unframed:
        raise _load_failure("A part of the body has malformed headers.") from None
