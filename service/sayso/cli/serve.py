"""`sayso serve`."""

import gc
import logging
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.cli.local import keep_to_one_thread

if TYPE_CHECKING:
    from sayso.server.supervisor import Assignment
    from sayso.server.telephony_ports import TelephonyPorts

log = logging.getLogger(__name__)


def _work(ports: "TelephonyPorts", assignment: "Assignment") -> None:
    gc.disable()  # starting makes many objects and little garbage; the worker turns it on again when it is ready
    from sayso.api.app import create_app
    from sayso.protocols import ROUTERS, audiosocket, mrcp
    from sayso.server.uvicorn_server import run_worker
    from sayso.sessions.mailbox import Mailbox

    routers, slot = [*ROUTERS], assignment.slot
    if own := ports.audiosocket:
        routers.append(audiosocket.create_router(own.listener, Mailbox(own.mailboxes, slot)))
    if sip := ports.mrcp:
        routers.append(mrcp.create_router(sip.udp, sip.tcp, sip.controls[slot.index], Mailbox(sip.mailboxes, slot)))
    if slot.index == 0 and (numbers := ports.numbers()):
        log.info("telephony ports", extra=numbers)
    run_worker(assignment, lambda worker: create_app(worker, routers))


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one, which the log names.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes; one for each core.")] = 1,
) -> None:
    """Run the server. Its settings are the SAYSO_* environment variables."""
    keep_to_one_thread()  # a worker is meant to fill one core
    from sayso.server import supervisor
    from sayso.server.telephony_ports import open_ports
    from sayso.settings import read_settings

    settings = read_settings()
    supervisor.serve(partial(_work, open_ports(settings, host, workers)), settings, host, port, workers)
