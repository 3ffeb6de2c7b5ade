"""One worker's MRCP server: its share of the SIP port, and its own port for control connections."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from ipaddress import ip_address

from fastapi import APIRouter, FastAPI

from sayso.protocols.mrcp.dialog import Resources
from sayso.protocols.mrcp.grammars import Fetcher
from sayso.protocols.mrcp.media import RtpPorts
from sayso.protocols.mrcp.messages import Refusal, Status, Unframed, read_request, refusing
from sayso.protocols.mrcp.sip_transport import SipTransport
from sayso.protocols.mrcp.user_agent import UserAgent
from sayso.protocols.tcp import TcpServer, write_or_abort
from sayso.sessions.mailbox import Mailbox
from sayso.sessions.pacer import FREE_BYTES
from sayso.sessions.worker import Worker
from sayso.settings import Settings

_SPARE_CONNECTIONS = 100


def _allows(settings: Settings, address: str) -> bool:
    parsed = ip_address(address.removeprefix("::ffff:") if "." in address else address)
    return any(parsed in network for network in settings.mrcp_allowed_networks)


async def _serve_control(resources: Resources, connection: socket.socket) -> None:
    """One connection may carry the channels of many calls."""
    reader, writer = await asyncio.open_connection(sock=connection)
    worker, settings, send = resources.worker, resources.worker.settings, partial(write_or_abort, writer)
    with closing(writer), suppress(Unframed, OSError, asyncio.IncompleteReadError):
        while True:
            request = await read_request(reader, settings.max_message_bytes, settings.request_timeout_seconds)
            await (worker.pacer.turn() if request.size > FREE_BYTES else asyncio.sleep(0))
            if channel := resources.channels.get(request.channel):
                channel.receive(request, send)
            else:
                status = Status.NO_CHANNEL if request.channel else Status.HEADER_MISSING
                send(refusing(request, Refusal("Channel-Identifier must name an open channel.", status=status)))
    for channel in resources.channels.values():
        if channel.send is send:
            channel.lose_connection()


@asynccontextmanager
async def _serving(
    worker: Worker, udp: socket.socket, tcp: socket.socket, control: socket.socket, mailbox: Mailbox
) -> AsyncIterator[None]:
    settings, allows = worker.settings, partial(_allows, worker.settings)
    first, last = settings.mrcp_rtp_ports
    own_ports = range(first + first % 2, last + 1, 2)[mailbox.index :: mailbox.workers]  # the odd ones are RTCP's
    rtp_ports = RtpPorts(udp.family, udp.getsockname()[0], own_ports)
    fetcher = Fetcher(settings.mrcp_grammar_hosts, settings.max_message_bytes)
    resources = Resources(worker, control.getsockname()[1], rtp_ports, fetcher, allows)
    most = 4 * settings.max_streams + _SPARE_CONNECTIONS
    connections = TcpServer(control, partial(_serve_control, resources), most, allows)
    agent = UserAgent(resources)
    agent.transport = SipTransport(udp, tcp, mailbox, allows, settings.request_timeout_seconds, agent.receive)
    try:
        yield
    finally:
        agent.close()
        await agent.transport.close()
        await connections.close()
        await fetcher.close()


def create_router(udp: socket.socket, tcp: socket.socket, control: socket.socket, mailbox: Mailbox) -> APIRouter:
    """It has no routes: its ports are served for as long as the app runs. `udp` and `tcp` are SIP's."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with _serving(app.state.worker, udp, tcp, control, mailbox):
            yield

    return APIRouter(lifespan=lifespan)
