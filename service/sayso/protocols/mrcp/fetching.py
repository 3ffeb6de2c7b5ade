"""Fetches grammars from the operator's hosts, and from no others, with the cookies of one call."""

import asyncio
import re
from collections.abc import Collection
from typing import NamedTuple

import httpx

from sayso.errors import BadOption, excerpt
from sayso.protocols.mrcp.messages import Cause, Refusal

_MOST_REDIRECTS = 5
_MOST_COOKIES, _LONGEST_COOKIE = 200, 4096  # in a jar; characters
_DOMAIN = re.compile(r";\s*domain\s*=\s*\.?([^;\s]*)\s*", re.IGNORECASE)


class Fetched(NamedTuple):
    data: bytes
    url: str  # after any redirects
    charset: str | None


class GrammarHosts:
    """A worker's connections to them, which all its calls share."""

    def __init__(self, hosts: Collection[str]) -> None:
        self._listed = {host.lower() for host in hosts}
        self.names = {re.sub(r":[0-9]+$", "", host) for host in self._listed}
        self.transport = httpx.AsyncHTTPTransport(trust_env=False) if hosts else None

    async def close(self) -> None:
        if self.transport:
            await self.transport.aclose()

    def allows(self, url: httpx.URL) -> bool:
        """A host that is listed with no port is allowed on the scheme's own port alone."""
        host = url.netloc.decode().lower()
        usual = f"{host}:{443 if url.scheme == 'https' else 80}"
        return url.scheme in ("http", "https") and not self._listed.isdisjoint([host] if url.port else [host, usual])


class Fetcher:
    """One call's, with its own cookie jar (RFC 6787, 6.2.15)."""

    def __init__(self, hosts: GrammarHosts) -> None:
        self._hosts = hosts
        # It follows no redirect by itself, and no proxy that the environment names: either could lead to another host.
        self._client = hosts.transport and httpx.AsyncClient(transport=hosts.transport, trust_env=False, timeout=None)

    def set_cookie(self, header: str, base: str) -> None:
        """Takes a client's Set-Cookie. `base` is its Content-Base, if it gave one. Raises BadOption."""
        if not self._client:
            return
        if len(header) > _LONGEST_COOKIE or not header.isascii():
            raise BadOption(f"A cookie must be at most {_LONGEST_COOKIE} characters of ASCII.")
        if named := _DOMAIN.search(header):
            names = {name for name in self._hosts.names if f".{name}".endswith(f".{named[1].lower()}")}
        elif base:
            names = {
                name for name in self._hosts.names if re.match(rf"https?://{re.escape(name)}(:|/|$)", base.lower())
            }
        elif len(names := self._hosts.names) > 1:
            raise BadOption("The cookie does not say which host it is for. Give it a Domain.")
        for name in names:  # as if that host had set it
            request = httpx.Request("GET", f"http://{name}/")
            response = httpx.Response(200, headers={"set-cookie": _DOMAIN.sub("", header)}, request=request)
            self._client.cookies.extract_cookies(response)
        if len(self._client.cookies) > _MOST_COOKIES:
            self._client.cookies.clear()
            raise BadOption(f"The call had over {_MOST_COOKIES} cookies, and all have been dropped. Send fewer.")

    def cookies(self) -> list[str]:
        """As values of Set-Cookie."""
        return [
            f"{one.name}={one.value or ''}; Domain={one.domain}; Path={one.path}{'; Secure' * one.secure}"
            for one in (self._client.cookies.jar if self._client else ())
        ]

    async def fetch(self, uri: str, seconds: float, most_bytes: int) -> Fetched:
        """Raises Refusal."""
        try:
            async with asyncio.timeout(seconds):
                return await self._follow(uri, most_bytes)
        except TimeoutError:
            raise _failure(uri, f"it took over {seconds:g} s. Raise Fetch-Timeout") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise _failure(uri, type(error).__name__) from None

    async def _follow(self, uri: str, most_bytes: int) -> Fetched:
        url = httpx.URL(uri)
        for _ in range(_MOST_REDIRECTS + 1):
            if not (self._client and self._hosts.allows(url)):
                raise _failure(uri, f"the host {excerpt(url.netloc.decode())} is not in SAYSO_MRCP_GRAMMAR_HOSTS")
            async with self._client.stream("GET", url, headers={"accept-encoding": "identity"}) as response:
                if response.next_request:
                    url = response.next_request.url
                    continue
                if response.status_code != 200:
                    raise _failure(uri, f"status {response.status_code}")
                data = bytearray()
                async for piece in response.aiter_raw():
                    data += piece
                    if len(data) > most_bytes:
                        reason = f"With {excerpt(uri)}, the request's grammars are too large. Use smaller ones."
                        raise Refusal(reason, Cause.GRAMMAR_LOAD_FAILURE)
                return Fetched(bytes(data), str(url), response.charset_encoding)
        raise _failure(uri, f"it was redirected more than {_MOST_REDIRECTS} times")


def _failure(uri: str, cause: str) -> Refusal:
    return Refusal(f"Fetching {excerpt(uri)} failed: {cause}.", Cause.URI_FAILURE, at_fault={"Failed-URI": uri})
