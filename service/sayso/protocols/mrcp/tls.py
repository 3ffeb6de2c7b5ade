"""Connections of SIP and of the control channel, which are the same with TLS and without."""

import asyncio
import hashlib
import re
import socket
import ssl
from pathlib import Path
from typing import NamedTuple

TCP, TLS = "TCP", "TLS"  # as SIP names them
_LINE_BYTES = 2**14


class Certificate(NamedTuple):
    context: ssl.SSLContext
    fingerprint: str  # as SDP gives it (RFC 4572), so that a client can trust a certificate that nobody signed


def load_certificate(chain: Path, key: Path | None) -> Certificate:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(chain, key)
    own = re.findall(rb"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----", chain.read_bytes())[0]
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(own.decode())).digest()
    return Certificate(context, f"SHA-256 {digest.hex(':').upper()}")


async def open_stream(
    connection: socket.socket, certificate: Certificate | None, patience: float
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """For an accepted connection. `patience` is in seconds, for the handshake. Raises OSError, having closed it."""
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(_LINE_BYTES)
    transport, protocol = await loop.connect_accepted_socket(
        lambda: asyncio.StreamReaderProtocol(reader),
        connection,
        ssl=certificate.context if certificate else None,
        ssl_handshake_timeout=patience if certificate else None,
    )
    return reader, asyncio.StreamWriter(transport, protocol, reader, loop)
