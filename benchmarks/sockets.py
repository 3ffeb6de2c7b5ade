"""A bare client of /v1/stream."""

import json

from websockets.sync.client import connect


def dial(server, query="encoding=mulaw", **arguments):
    return connect(f"{server.ws_url}/v1/stream?{query}", **arguments)


def say(socket, kind, **fields):
    socket.send(json.dumps({"type": kind, **fields}))


def until(socket, kind):
    """The next message of a type."""
    while (message := json.loads(socket.recv(30)))["type"] != kind:
        assert message["type"] != "error", message
    return message
