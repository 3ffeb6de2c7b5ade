"""Puts the FastAPI app together."""

from collections.abc import Iterable
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, WebSocket
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection
from starlette.responses import Response

from sayso.api import openapi
from sayso.api.access_log import AccessLog, note
from sayso.api.errors import BadRequest, MethodNotAllowed, NotFound, error_response
from sayso.api.portability import Portability
from sayso.api.query_pacing import QueryPacing
from sayso.api.routes import health, models, page, recognize, stream
from sayso.errors import SaysoError
from sayso.sessions.worker import Worker

_ROUTERS = [recognize.router, stream.router, models.router, health.router, page.router]


async def _answer_error(connection: HTTPConnection, error: SaysoError) -> Response:
    """A socket that has not been accepted is refused with the same response."""
    note(connection, error=error.code)
    return error_response(error)


async def _answer_routing_error(connection: HTTPConnection, failure: HTTPException) -> Response:
    error: SaysoError = BadRequest(f"{failure.detail}. See /docs.")
    if failure.status_code == 404:
        error = NotFound("There is no such route. See /docs; /v1/stream needs a WebSocket client.")
    elif failure.status_code == 405:
        error = MethodNotAllowed("This route does not take that method. See the Allow header, or /docs.")
    response = await _answer_error(connection, error)
    response.headers.update(failure.headers or {})
    return response


async def _unknown_socket(websocket: WebSocket) -> None:
    raise NotFound("There is no WebSocket at this path. Connect to /v1/stream.")


def create_app(worker: Worker, protocols: Iterable[APIRouter] = ()) -> FastAPI:
    """`protocols` are the routes of other vendors' protocols."""
    app = FastAPI(
        title="sayso",
        version=version("sayso"),
        description=openapi.DESCRIPTION,
        lifespan=lambda app: worker.running(),
        docs_url=None,  # FastAPI's loads from a CDN, so routes/page.py serves /docs
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # a trace would carry the query
        redirect_slashes=False,  # behind a proxy, a redirect names the wrong scheme
        exception_handlers={SaysoError: _answer_error, HTTPException: _answer_routing_error},
    )
    app.state.worker = worker
    for router in (*protocols, *_ROUTERS):  # a protocol may claim some names of a general route
        app.include_router(router)
    app.add_api_websocket_route("/{unknown:path}", _unknown_socket)
    openapi.complete(app)
    app.add_middleware(QueryPacing, pacer=worker.pacer)
    app.add_middleware(AccessLog, metrics=worker.metrics)
    if origins := worker.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in origins],
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Portability)
    return app
