"""What one SIP dialog holds: its channels and its RTP port, as the last offer and answer left them."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from sayso.errors import SaysoError
from sayso.protocols.mrcp import rtp, sdp
from sayso.protocols.mrcp.channel import Channel
from sayso.protocols.mrcp.fetching import Fetcher, GrammarHosts
from sayso.protocols.mrcp.media import RtpPorts, RtpReceiver
from sayso.sessions.worker import Worker


class NotAcceptable(Exception):
    """The offer asks for a channel or for audio, but for none that sayso can serve."""


@dataclass
class Resources:
    """What all the dialogs of a worker share."""

    worker: Worker
    control_ports: dict[str, int]  # by transport
    fingerprint: str  # of the certificate, if there is one
    rtp_ports: RtpPorts
    grammar_hosts: GrammarHosts
    allows: Callable[[str], bool]  # whether an address may call
    channels: dict[str, Channel] = field(default_factory=dict)  # by identifier


class Dialog:
    def __init__(self, resources: Resources, address: str, on_end: Callable[[SaysoError], None]) -> None:
        """`address` is the server's, as the client must use it. `on_end` is called if a channel fails or expires."""
        self.address = address
        self.channels: dict[str, Channel] = {}  # by resource
        self.description = b""  # the last answer
        self._resources, self._on_end = resources, on_end
        self._name = secrets.token_hex(12)  # it alone lets a connection address the channels
        self._session, self._version = secrets.randbits(31), 0
        self._fetcher = Fetcher(resources.grammar_hosts)
        self._lines: list[str] = []
        self._receiver: RtpReceiver | None = None

    def close(self) -> None:
        self._keep_channels(set())
        self._close_receiver()

    def answer(self, offer: list[sdp.Media]) -> None:
        """Sets `description`. After NotAcceptable, Busy or Draining, the dialog is as it was."""
        ports, wanted = self._resources.control_ports, {media.kind for media in offer if media.port}
        controls = {media.resource: media for media in reversed(offer) if media.resource and media.transport in ports}
        heard = {media.attributes.get("cmid") for media in controls.values()}
        usable = [m for m in offer if m.audio_codecs() or (set(controls) == {"dtmfrecog"} and m.key_codec(None))]
        usable.sort(key=lambda media: (media.attributes.get("mid") not in heard, media.direction == "recvonly"))
        audio = usable[0] if usable else None
        # A call may begin with no media or with one kind, and add the rest later (RFC 6787, 14.1).
        lacks_control = "application" in wanted and not controls and not self.description
        if lacks_control or ("audio" in wanted and not audio):
            raise NotAcceptable
        self._open(set(controls), needs_port=bool(audio))
        codec = None
        if audio and self._receiver:
            offered, current = audio.audio_codecs(), self._receiver.codecs[0]
            codec = current if current in offered else next(iter(offered), None)
            self._receiver.expect((audio.address, audio.port), codec, audio.key_codec(codec.rate if codec else None))
        else:
            self._close_receiver()
        for channel in self.channels.values():
            channel.change_codec(codec)

        lines = []
        for media in offer:  # in the same number and order, since clients pair them by position
            if media is audio and self._receiver:
                lines += sdp.audio_lines(media, self._receiver.port, self._receiver.codecs)
            elif media.resource and media is controls.get(media.resource):
                channel = self.channels[media.resource]
                is_connected = bool(channel.send) and channel.transport == media.transport
                channel.transport, port = media.transport, ports[media.transport]
                lines += sdp.control_lines(media, port, channel.identity, is_connected, self._resources.fingerprint)
            else:
                lines += sdp.refused_lines(media)
        self._version += lines != self._lines
        self._lines, self.description = lines, sdp.describe(self.address, lines, self._session, self._version)

    def _open(self, wanted: set[str], needs_port: bool) -> None:
        resources, before = self._resources, set(self.channels)
        try:
            for resource in wanted - before:
                channel = Channel(resources.worker, f"{self._name}@{resource}", self._fetcher, self._on_end)
                self.channels[resource] = resources.channels[channel.identity] = channel
            if needs_port and not self._receiver:
                self._receiver = RtpReceiver(resources.rtp_ports.open(), resources.allows, self._hear)
        except SaysoError:
            self._keep_channels(before)
            raise
        self._keep_channels(wanted)

    def _keep_channels(self, wanted: set[str]) -> None:
        for resource in set(self.channels) - wanted:
            self._resources.channels.pop(self.channels.pop(resource).identity).close()

    def _close_receiver(self) -> None:
        if self._receiver:
            self._receiver.close()
        self._receiver = None

    def _hear(self, item: rtp.Input) -> None:
        for channel in self.channels.values():
            channel.hear(item)
