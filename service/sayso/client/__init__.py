"""Clients of a sayso server, plain and async. Results, events and the other errors are those of `sayso`."""

from sayso.client.asynchronous import AsyncCall, AsyncClient
from sayso.client.failures import Overloaded, Unauthorized, Unreachable
from sayso.client.plain import Call, Client
from sayso.client.shapes import FileOptions, ModelEntry, StreamOptions

__all__ = [
    "AsyncCall",
    "AsyncClient",
    "Call",
    "Client",
    "FileOptions",
    "ModelEntry",
    "Overloaded",
    "StreamOptions",
    "Unauthorized",
    "Unreachable",
]
