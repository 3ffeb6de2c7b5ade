"""The sockets of the protocols that are not HTTP. They are opened before the workers start, which then share them."""

import socket
from itertools import product
from typing import NamedTuple

from sayso.server.supervisor import CannotServe
from sayso.sessions.mailbox import SocketPair, socket_pairs
from sayso.settings import Settings

_SIP_QUEUE_BYTES = 2**21  # for a burst of calls


class AudioSocketPorts(NamedTuple):
    listener: socket.socket
    mailboxes: list[SocketPair]


class MrcpPorts(NamedTuple):
    udp: socket.socket | None  # for SIP
    tcp: dict[str, socket.socket]  # for SIP, by transport: TCP, TLS or both
    controls: list[dict[str, socket.socket]]  # each worker's, so that requests reach the one that has the call's audio
    mailboxes: list[SocketPair]


class TelephonyPorts(NamedTuple):
    audiosocket: AudioSocketPorts | None
    mrcp: MrcpPorts | None

    def numbers(self) -> dict[str, int]:
        """For the log, since a setting of 0 takes any free port."""
        listeners = {
            "audiosocket_port": self.audiosocket and self.audiosocket.listener,
            "mrcp_sip_port": self.mrcp and self.mrcp.udp,
            "mrcp_tls_port": self.mrcp and self.mrcp.tcp.get("TLS"),
        }
        return {name: listener.getsockname()[1] for name, listener in listeners.items() if listener}


def _bind(host: str, port: int, setting: str, kind: int = socket.SOCK_STREAM) -> socket.socket:
    try:
        choices = socket.getaddrinfo(host.strip("[]"), port, type=kind, flags=socket.AI_PASSIVE)
        family, _, _, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
        bound = socket.socket(family, kind)
        if kind == socket.SOCK_STREAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        bound.bind(address)
    except (OSError, UnicodeError, OverflowError) as error:
        cause = getattr(error, "strerror", "no such address")
        raise CannotServe(f"Cannot listen on {host} port {port} ({cause}). Change {setting}.") from None
    return bound


def _open_mrcp(settings: Settings, workers: int) -> MrcpPorts | None:
    host, first, udp, tcp = settings.mrcp_host, settings.mrcp_control_port, None, {}
    if settings.mrcp_sip_port is not None:
        at_fault = "SAYSO_MRCP_SIP_PORT or SAYSO_MRCP_HOST"
        tcp["TCP"] = _bind(host, settings.mrcp_sip_port, at_fault)
        udp = _bind(host, tcp["TCP"].getsockname()[1], at_fault, socket.SOCK_DGRAM)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SIP_QUEUE_BYTES)
    if settings.mrcp_tls_port is not None:
        tcp["TLS"] = _bind(host, settings.mrcp_tls_port, "SAYSO_MRCP_TLS_PORT or SAYSO_MRCP_HOST")
    if not tcp:
        return None
    controls: list[dict[str, socket.socket]] = [{} for _ in range(workers)]
    for step, (transport, own) in enumerate(product(tcp, controls)):
        own[transport] = _bind(host, first and first + step, "SAYSO_MRCP_CONTROL_PORT")
    return MrcpPorts(udp, tcp, controls, socket_pairs(workers))


def open_ports(settings: Settings, host: str, workers: int) -> TelephonyPorts:
    """`host` is that of the HTTP port. Raises CannotServe."""
    audiosocket = None
    if settings.audiosocket_port is not None:
        listener = _bind(host, settings.audiosocket_port, "SAYSO_AUDIOSOCKET_PORT")
        audiosocket = AudioSocketPorts(listener, socket_pairs(workers))
    return TelephonyPorts(audiosocket, _open_mrcp(settings, workers))
