"""`sayso serve`."""

import gc
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.cli.local import keep_to_one_thread

if TYPE_CHECKING:
    from sayso.server.supervisor import Assignment


def _work(assignment: "Assignment") -> None:
    gc.disable()  # starting makes many objects and little garbage; the worker turns it on again when it is ready
    from sayso.api.app import create_app
    from sayso.protocols import ROUTERS
    from sayso.server.uvicorn_server import run_worker

    run_worker(assignment, lambda worker: create_app(worker, ROUTERS))


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one, which the log names.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes; one for each core.")] = 1,
) -> None:
    """Run the server. Its settings are the SAYSO_* environment variables."""
    keep_to_one_thread()  # a worker is meant to fill one core
    from sayso.server import supervisor
    from sayso.settings import read_settings

    supervisor.serve(_work, read_settings(), host, port, workers)
