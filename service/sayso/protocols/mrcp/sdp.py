"""Session descriptions: reading a client's offer, and writing the answer."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sayso.protocols.mrcp.tls import TCP, TLS

RESOURCES = ("speechrecog", "dtmfrecog")
PROTOCOLS = {TCP: "TCP/MRCPv2", TLS: "TCP/TLS/MRCPv2"}  # of a control channel, by transport

_ENCODINGS = {"PCMU": "mulaw", "PCMA": "alaw", "L16": "pcm_s16le"}  # L16 is big-endian, and is swapped on arrival
_RATES = range(8000, 48_001)
_KEYS = "TELEPHONE-EVENT"
_DIRECTIONS = ("sendrecv", "sendonly", "recvonly", "inactive")
_MOST_MEDIA = 16
_OCTETS = "latin-1"  # the fields that are read are ASCII, and any other is only repeated


class Codec(NamedTuple):
    payload_type: int
    name: str
    rate: int

    @property
    def encoding(self) -> str:
        return _ENCODINGS[self.name]


_STATIC_CODECS = (Codec(0, "PCMU", 8000), Codec(8, "PCMA", 8000))


@dataclass
class Media:
    """An `m=` line and the lines under it."""

    kind: str
    port: int
    protocol: str
    formats: list[str]
    address: str
    direction: str
    attributes: dict[str, str] = field(default_factory=dict)
    rtpmaps: dict[str, Codec | None] = field(default_factory=lambda: {str(c.payload_type): c for c in _STATIC_CODECS})

    @property
    def transport(self) -> str:
        """Empty unless it is a control channel."""
        return next((name for name, protocol in PROTOCOLS.items() if protocol.upper() == self.protocol.upper()), "")

    @property
    def resource(self) -> str | None:
        """The recogniser that this line asks for, if it asks for one."""
        resource = self.attributes.get("resource", "").lower()
        return resource if self.port and self.transport and resource in RESOURCES else None

    def _codecs(self) -> list[Codec]:
        is_plain_audio = self.kind == "audio" and self.port and self.protocol.upper() == "RTP/AVP"
        return [codec for name in self.formats if (codec := self.rtpmaps.get(name))] if is_plain_audio else []

    def audio_codecs(self) -> list[Codec]:
        """Those that sayso decodes, in the client's order."""
        return [codec for codec in self._codecs() if codec.name in _ENCODINGS and codec.rate in _RATES]

    def key_codec(self, rate: int | None) -> Codec | None:
        offered = [codec for codec in self._codecs() if codec.name == _KEYS]
        return min(offered, key=lambda codec: codec.rate != rate, default=None)


def parse_offer(body: bytes) -> list[Media]:
    """Raises ValueError."""
    session = current = Media("", 0, "", [], "", "sendrecv")
    media: list[Media] = []
    for line in body.splitlines():
        kind, _, value = line.decode(_OCTETS).strip().partition("=")
        if kind == "m":
            name, port, protocol, *formats = value.split()
            current = Media(name, int(port.partition("/")[0]), protocol, formats, session.address, session.direction)
            media.append(current)
            if len(media) > _MOST_MEDIA:
                raise ValueError("too many media")
        elif kind == "c":
            current.address = value.rpartition(" ")[2]
        elif kind == "a":
            name, _, setting = (part.strip() for part in value.partition(":"))
            if name in _DIRECTIONS:
                current.direction = name
            elif name != "rtpmap":
                current.attributes[name] = setting
            elif found := re.fullmatch(r"([0-9]{1,3})\s+([^/]+)/([0-9]{1,6})(?:/(.*))?", setting):
                is_mono = found[4] in (None, "1") and int(found[1]) < 128
                current.rtpmaps[found[1]] = Codec(int(found[1]), found[2].upper(), int(found[3])) if is_mono else None
    return media


def _repeated(offered: Media, name: str) -> list[str]:
    return [f"a={name}:{offered.attributes[name]}"] if name in offered.attributes else []


def refused_lines(offered: Media) -> list[str]:
    return [f"m={offered.kind} 0 {offered.protocol} {' '.join(offered.formats[:1]) or 1}", *_repeated(offered, "mid")]


def control_lines(offered: Media, port: int, channel: str, is_connected: bool, fingerprint: str) -> list[str]:
    """A new channel gets a new connection, since the client's existing one may lead to another worker."""
    keeps = is_connected and offered.attributes.get("connection") == "existing"
    return [
        f"m=application {port} {PROTOCOLS[offered.transport]} 1",
        "a=setup:passive",
        f"a=connection:{'existing' if keeps else 'new'}",
        f"a=channel:{channel}",
        *_repeated(offered, "cmid"),
        *([f"a=fingerprint:{fingerprint}"] if offered.transport == TLS else []),
    ]


def _codec_lines(port: int, codecs: list[Codec]) -> list[str]:
    lines = [f"m=audio {port} RTP/AVP {' '.join(str(codec.payload_type) for codec in codecs)}"]
    for number, name, rate in codecs:
        lines.append(f"a=rtpmap:{number} {name.lower() if name == _KEYS else name}/{rate}")
        lines += [f"a=fmtp:{number} 0-15"] if name == _KEYS else []
    return lines


def audio_lines(offered: Media, port: int, codecs: Iterable[Codec | None]) -> list[str]:
    direction = "recvonly" if offered.direction in ("sendrecv", "sendonly") else "inactive"
    lines = _codec_lines(port, [codec for codec in codecs if codec])
    return [*lines, f"a={direction}", "a=ptime:20", *_repeated(offered, "mid")]


def capability_lines(transports: Iterable[str]) -> list[str]:
    """The answer to OPTIONS."""
    codecs = [*_STATIC_CODECS, Codec(96, "L16", 8000), Codec(97, "L16", 16_000), Codec(101, _KEYS, 8000)]
    resources = [f"a=resource:{name}" for name in RESOURCES]
    controls = [line for name in transports for line in (f"m=application 0 {PROTOCOLS[name]} 1", *resources)]
    return [*controls, *_codec_lines(0, codecs)]


def describe(address: str, media_lines: list[str], session: int = 0, version: int = 0) -> bytes:
    place = f"IN {'IP6' if ':' in address else 'IP4'} {address}"
    lines = ["v=0", f"o=sayso {session} {version} {place}", "s=-", f"c={place}", "t=0 0", *media_lines, ""]
    return "\r\n".join(lines).encode(_OCTETS)
