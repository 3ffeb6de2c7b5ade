"""Clients of a sayso server, blocking and async. Results, events and the other errors are those of `sayso`."""

from sayso.client.asynchronous import AsyncCall, AsyncClient
from sayso.client.errors import Unreachable
from sayso.client.synchronous import Call, Client
from sayso.client.typed_dicts import FileOptions, ModelEntry, StreamOptions
from sayso.errors import Busy, Unauthorized

__all__ = [
    "AsyncCall",
    "AsyncClient",
    "Busy",
    "Call",
    "Client",
    "FileOptions",
    "ModelEntry",
    "StreamOptions",
    "Unauthorized",
    "Unreachable",
]
