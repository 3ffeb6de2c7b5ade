"""Serves the review page on the loopback interface.

Every address begins with a secret, so that neither another user of the machine nor a site in the same browser can hear
the callers or change a label.
"""

import json
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import Body, FastAPI, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from sayso.errors import BadOption
from sayso_train.evaluation.report import as_page
from sayso_train.manifests.corrections import Correction
from sayso_train.review.labels import Labels

_LONGEST_LABEL = 2000  # characters
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; media-src blob:; img-src data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def review_app(labels: Labels, secret: str) -> FastAPI:
    app, base = FastAPI(openapi_url=None), f"/{secret}"

    @app.middleware("http")
    async def add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    def known(number: int) -> int:
        if not 0 <= number < len(labels):
            raise HTTPException(404, "There is no such clip.")
        return number

    def as_json(entries: list[dict[str, Any]]) -> Response:
        return Response(json.dumps(entries), media_type="application/json")  # in ASCII, which any text survives

    @app.get(base + "/clips")
    def clips() -> Response:
        return as_json(labels.entries())

    @app.get(base + "/clips/{number}/audio")
    def audio(number: int) -> Response:
        return Response(labels.wav(known(number)), media_type="audio/wav")

    @app.put(base + "/clips/{number}/label")
    def correct(
        number: int,
        text: Annotated[str, Body(max_length=_LONGEST_LABEL)],
        left_out: Annotated[bool, Body()] = False,
        as_heard: Annotated[bool, Body()] = False,
    ) -> Response:
        text = labels.as_heard(known(number)) if as_heard else text
        try:
            return as_json(labels.correct(known(number), Correction(" ".join(text.split()), left_out)))
        except OSError as error:
            raise HTTPException(507, f"The file of corrections cannot be written: {error.strerror}.") from None

    @app.get(base + "/report")
    def report() -> Response:
        return HTMLResponse(as_page(labels.evaluation()).encode(errors="replace"))

    app.mount(base, StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


def listen(port: int) -> socket.socket:
    """0 takes any free port."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise BadOption(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None


def serve(labels: Labels, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Gives `announce` the page's address, and returns on Ctrl-C."""
    secret = secrets.token_urlsafe(16)
    config = uvicorn.Config(
        review_app(labels, secret), log_level="warning", lifespan="off", timeout_graceful_shutdown=5
    )
    with listener, suppress(KeyboardInterrupt):
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/{secret}/")
        uvicorn.Server(config).run([listener])
