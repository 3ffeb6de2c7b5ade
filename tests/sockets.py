"""A bare client of /v1/stream, for tests of the wire itself."""

import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from benchmarks.sockets import dial, say, until

__all__ = ["dial", "ending", "failure", "finals_until_finish", "refusal", "say", "until"]


def finals_until_finish(socket):
    """Sends `finish`. Returns every final up to the one that answers it."""
    say(socket, "finish")
    finals = [until(socket, "final")]
    while finals[-1]["reason"] != "finish":
        finals.append(until(socket, "final"))
    return finals


def ending(socket):
    """The messages until the server closes, and its close code."""
    messages = []
    try:
        while True:
            messages.append(json.loads(socket.recv(30)))
    except ConnectionClosed as closed:
        return messages, closed.rcvd and closed.rcvd.code


def failure(socket):
    """The code of the error that ends the socket, and the close code."""
    messages, close_code = ending(socket)
    return messages[-1]["error"]["code"], close_code


def refusal(server, query="", **arguments):
    """The status, error code and headers with which the upgrade is refused."""
    with pytest.raises(InvalidStatus) as refused, dial(server, query, **arguments):
        pass
    response = refused.value.response
    return response.status_code, json.loads(response.body)["error"]["code"], response.headers
