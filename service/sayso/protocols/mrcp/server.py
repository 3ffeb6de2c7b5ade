"""One worker's MRCP server: its share of the SIP ports, and its own ports for control connections."""

import asyncio
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from ipaddress import ip_address

from fastapi import APIRouter, FastAPI

from sayso.protocols.mrcp.dialog import Resources
from sayso.protocols.mrcp.fetching import GrammarHosts
from sayso.protocols.mrcp.media import RtpPorts
from sayso.protocols.mrcp.messages import Refusal, Status, Unframed, read_request, refusing
from sayso.protocols.mrcp.sip_transport import SipTransport
from sayso.protocols.mrcp.tls import TLS, Certificate, load_certificate, open_stream
from sayso.protocols.mrcp.user_agent import UserAgent
from sayso.protocols.tcp import TcpServer, write_or_abort
from sayso.sessions.mailbox import Mailbox
from sayso.sessions.pacer import FREE_BYTES
from sayso.sessions.worker import Worker
from sayso.settings import Settings

_SPARE_CONNECTIONS = 100

Listeners = Mapping[str, socket.socket]  # by transport


def _allows(settings: Settings, address: str) -> bool:
    parsed = ip_address(address.removeprefix("::ffff:") if "." in address else address)
    return any(parsed in network for network in settings.mrcp_allowed_networks)


async def _serve_control(
    resources: Resources, transport: str, certificate: Certificate | None, connection: socket.socket
) -> None:
    """One connection may carry the channels of many calls."""
    worker, settings = resources.worker, resources.worker.settings
    try:
        reader, writer = await open_stream(connection, certificate, settings.request_timeout_seconds)
    except OSError:
        return
    send = partial(write_or_abort, writer)
    with closing(writer), suppress(Unframed, OSError, asyncio.IncompleteReadError):
        while True:
            request = await read_request(reader, settings.max_message_bytes, settings.request_timeout_seconds)
            await (worker.pacer.turn() if request.size > FREE_BYTES else asyncio.sleep(0))
            if (channel := resources.channels.get(request.channel)) and channel.transport == transport:
                channel.receive(request, send)
            else:
                status = Status.NO_CHANNEL if request.channel else Status.HEADER_MISSING
                send(refusing(request, Refusal("Channel-Identifier must name an open channel.", status=status)))
    for channel in resources.channels.values():
        if channel.send is send:
            channel.lose_connection()


@asynccontextmanager
async def _serving(
    worker: Worker, udp: socket.socket | None, sip: Listeners, controls: Listeners, mailbox: Mailbox
) -> AsyncIterator[None]:
    settings, allows = worker.settings, partial(_allows, worker.settings)
    first, last = settings.mrcp_rtp_ports
    own_ports = range(first + first % 2, last + 1, 2)[mailbox.index :: mailbox.workers]  # the odd ones are RTCP's
    listener = next(iter(sip.values()))
    rtp_ports = RtpPorts(listener.family, listener.getsockname()[0], own_ports)
    certificate = load_certificate(settings.tls_cert, settings.tls_key) if settings.tls_cert and TLS in sip else None
    ports = {transport: control.getsockname()[1] for transport, control in controls.items()}
    hosts = GrammarHosts(settings.mrcp_grammar_hosts)
    resources = Resources(worker, ports, certificate.fingerprint if certificate else "", rtp_ports, hosts, allows)
    most = 4 * settings.max_streams + _SPARE_CONNECTIONS
    servers = [
        TcpServer(control, partial(_serve_control, resources, name, certificate if name == TLS else None), most, allows)
        for name, control in controls.items()
    ]
    agent = UserAgent(resources)
    agent.transport = SipTransport(
        udp, sip, certificate, mailbox, allows, settings.request_timeout_seconds, agent.receive
    )
    try:
        yield
    finally:
        agent.close()
        await agent.transport.close()
        for server in servers:
            await server.close()
        await hosts.close()


def create_router(udp: socket.socket | None, sip: Listeners, controls: Listeners, mailbox: Mailbox) -> APIRouter:
    """It has no routes: its ports are served for as long as the app runs. `udp` is SIP's too."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with _serving(app.state.worker, udp, sip, controls, mailbox):
            yield

    return APIRouter(lifespan=lifespan)
