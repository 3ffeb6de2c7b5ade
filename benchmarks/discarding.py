"""The yardstick for capacity: a bare FastAPI socket that discards audio, and answers `finish` with a fixed `final`."""

import multiprocessing
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from fastapi import FastAPI, WebSocket

from sayso.server import supervisor, uvicorn_server
from sayso.server.websocket_choice import STANDARD
from sayso.sessions.worker import Worker
from sayso.settings import Settings
from tests.proxy import free_ports, is_listening
from tests.servers import eventually


async def _discard(websocket: WebSocket):
    await websocket.accept()
    await websocket.send_text('{"type":"ready"}')
    while (message := await websocket.receive())["type"] == "websocket.receive":
        if message.get("bytes") is None:
            await websocket.send_text('{"type":"final","reason":"finish","text":"","model_version":"none"}')


def _serve(port, folder):
    """sayso's own worker, so that uvicorn's settings cannot differ, but with this app and uvicorn's stock WebSocket."""
    app = FastAPI()
    app.add_api_websocket_route("/v1/stream", _discard)
    has_no_engine = patch.object(Worker, "fault", None)
    with patch.multiple(uvicorn_server, websocket_protocol=lambda: STANDARD), has_no_engine:
        settings = Settings(model_dir=folder, log_level="warning")
        supervisor.serve(
            lambda *given: uvicorn_server.run_worker(*given, lambda worker: app), settings, "127.0.0.1", port, 1
        )


@contextmanager
def discarding_server(folder):
    [port] = free_ports(1)
    process = multiprocessing.get_context("spawn").Process(target=_serve, args=(port, folder))
    process.start()
    try:
        eventually(lambda: not process.is_alive() or is_listening(port), 300)
        if not process.is_alive():
            raise SystemExit("The discarding server did not start.")
        yield SimpleNamespace(process=process, url=f"http://127.0.0.1:{port}")
    finally:
        process.kill()
        process.join()
