"""`sayso serve`."""

import gc
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.cli.local import keep_to_one_thread

if TYPE_CHECKING:
    from sayso.api.door import Post
    from sayso.settings import Settings


def _work(settings: "Settings", post: "Post") -> None:
    gc.disable()  # starting makes many objects and little garbage; the worker turns it on again when it is ready
    from sayso.api.server import run_worker
    from sayso.protocols import ROUTERS

    run_worker(settings, post, ROUTERS)


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one, which the log names.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes; one for each core.")] = 1,
) -> None:
    """Run the server. Its settings are the SAYSO_* environment variables."""
    keep_to_one_thread()  # a worker is meant to fill one core
    from sayso.api import processes
    from sayso.settings import read_settings

    processes.serve(_work, read_settings(), host, port, workers)
