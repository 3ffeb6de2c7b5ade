"""API keys, the admin token, and the query that may hold a key."""

import hashlib
import hmac
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import parse_qsl

from starlette.requests import HTTPConnection

from sayso.api.errors import AdminDisabled
from sayso.errors import BadOption, Unauthorized
from sayso.settings import Settings

# A browser can set no header on a socket, and proxies log URLs. So it offers this subprotocol, and its key as another.
BROWSER_SUBPROTOCOL = "sayso"
_KEY_PREFIX = "key."  # and then hex, since a subprotocol has few of the characters that a key may have


def query_options(connection: HTTPConnection) -> list[tuple[str, str]]:
    """The URL's query, less a socket's key."""
    is_socket = connection.scope["type"] == "websocket"
    try:  # Starlette's own reading replaces bad bytes, which would change a phrase in silence
        pairs = parse_qsl(connection.scope["query_string"].decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise BadOption("The URL's query is not UTF-8 text. Encode it as UTF-8, and then escape its bytes.") from None
    return [pair for pair in pairs if not (is_socket and pair[0] == "key")]


def _offered(connection: HTTPConnection) -> list[bytes]:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    offered = [token.encode("latin-1").strip()] if scheme.lower() == "bearer" else []
    if connection.scope["type"] == "websocket" and "key" in connection.query_params:
        offered.append(connection.query_params["key"].encode())
    if name := next((name for name in connection.scope.get("subprotocols", ()) if name.startswith(_KEY_PREFIX)), ""):
        with suppress(ValueError):
            offered.append(bytes.fromhex(name.removeprefix(_KEY_PREFIX)))
    return offered


def _matches(offered: Iterable[bytes], secrets: Iterable[str]) -> bool:
    """Digests are compared, all of them, so the time taken tells neither a secret's length nor its place."""
    wanted = [hashlib.sha256(secret.encode(errors="surrogateescape")).digest() for secret in secrets]
    given = [hashlib.sha256(one).digest() for one in offered]
    return sum(hmac.compare_digest(one, other) for one in given for other in wanted) > 0


def check_key(connection: HTTPConnection, settings: Settings, *, or_admin: bool = False) -> None:
    secrets = [*settings.api_keys, *([settings.admin_token] if or_admin and settings.admin_token else [])]
    if settings.api_keys and not _matches(_offered(connection), secrets):
        in_url = ", or key=KEY in the URL" if connection.scope["type"] == "websocket" else ""
        raise Unauthorized(f"The API key is missing or wrong. Send 'Authorization: Bearer KEY'{in_url}.")


def check_admin(connection: HTTPConnection, settings: Settings) -> None:
    if not settings.admin_token:
        raise AdminDisabled("The admin routes are off. Start the server with SAYSO_ADMIN_TOKEN set to turn them on.")
    if not _matches(_offered(connection), [settings.admin_token]):
        raise Unauthorized(
            "The admin token is missing or wrong. Send the server's SAYSO_ADMIN_TOKEN as 'Authorization: Bearer TOKEN'."
        )
