"""Clients of a sayso server, plain and async. Results, events and the other errors are those of `sayso`."""

from sayso.client.asynchronous import AsyncCall, AsyncClient
from sayso.client.failures import Unreachable
from sayso.client.shapes import FileOptions, ModelEntry, StreamOptions
from sayso.client.synchronous import Call, Client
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
