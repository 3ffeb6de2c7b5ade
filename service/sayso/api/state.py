"""How a route finds the worker that its app was made for."""

from starlette.requests import HTTPConnection

from sayso.sessions.worker import Worker


def worker_of(connection: HTTPConnection) -> Worker:
    return connection.app.state.worker
