"""Who may open /twilio. Twilio can send no API key, so its signature stands in for one."""

import base64
import hmac
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from sayso.api.access import check_key
from sayso.errors import Unauthorized
from sayso.settings import Settings

_HASHES = ("sha1", "sha256")  # an account that signs with a shared key may use the second


def _spellings(url: str) -> set[str]:
    """Twilio signs a URL with or without its port, and with or without a last slash."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition(":")[0] if parts.port else parts.netloc
    path = parts.path.rstrip("/")
    return {f"{parts.scheme}://{host}{port}{path}{end}" for port in ("", f":{parts.port or 443}") for end in ("", "/")}


def _is_signed(connection: HTTPConnection, token: str, url: str) -> bool:
    offered = connection.headers.get("x-twilio-signature", "").encode("latin-1")
    signatures = (hmac.digest(token.encode(), text.encode(), kind) for text in _spellings(url) for kind in _HASHES)
    return sum(hmac.compare_digest(offered, base64.b64encode(signature)) for signature in signatures) > 0


def check_twilio(connection: HTTPConnection, settings: Settings) -> None:
    """Raises Unauthorized. The URL is the operator's: the one that a request shows has been through a proxy."""
    if settings.twilio_auth_token and settings.twilio_url:
        if not _is_signed(connection, settings.twilio_auth_token, settings.twilio_url):
            raise Unauthorized(
                "X-Twilio-Signature is missing or wrong. Check that SAYSO_TWILIO_URL is the Stream's url, "
                "and that SAYSO_TWILIO_AUTH_TOKEN is the account's primary auth token."
            )
        return
    try:
        check_key(connection, settings)
    except Unauthorized:
        raise Unauthorized(
            "The server needs an API key, which Twilio cannot send. "
            "Set SAYSO_TWILIO_AUTH_TOKEN and SAYSO_TWILIO_URL, so that its signature lets it in."
        ) from None
