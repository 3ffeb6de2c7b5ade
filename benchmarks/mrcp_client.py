"""A small MRCPv2 client on loopback that shares no code with the server, and RTP with the faults of a real network."""

import re
import secrets
import select
import socket
import struct
import time
from typing import NamedTuple
from xml.etree import ElementTree

from benchmarks.audio import mulaw

HOST, PATIENCE = "127.0.0.1", 30
KEY_TYPE = 101
DIGITS = "builtin:grammar/digits"
_KEYS = "0123456789*#ABCD"


def offer(resources=("speechrecog",), formats="0 101", rtpmaps=(), control_port=9, protocol="TCP/MRCPv2"):
    lines = ["v=0", f"o=- 1 1 IN IP4 {HOST}", "s=-", f"c=IN IP4 {HOST}", "t=0 0"]
    for resource in resources:
        lines += [f"m=application {control_port} {protocol} 1", "a=setup:active", "a=connection:new"]
        lines += [f"a=resource:{resource}", "a=cmid:1"]
    lines += [f"m=audio 4000 RTP/AVP {formats}", *(f"a=rtpmap:{rtpmap}" for rtpmap in rtpmaps)]
    return "\r\n".join([*lines, f"a=rtpmap:{KEY_TYPE} telephone-event/8000", "a=sendonly", "a=mid:1", ""])


class Message(NamedTuple):
    start: list[str]
    headers: dict[str, str]
    body: str

    @classmethod
    def parse(cls, data):
        head, _, body = data.decode().partition("\r\n\r\n")
        start, *lines = head.split("\r\n")
        headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        assert int(headers.get("content-length", 0)) == len(body.encode())
        return cls(start.split(), headers, body)

    @property
    def status(self):
        return int(self.start[1 if self.start[0] == "SIP/2.0" else 3])

    @property
    def cause(self):
        return self.headers["completion-cause"][:3]

    @property
    def reason(self):
        return self.headers["completion-reason"].strip('"')

    @property
    def interpretations(self):
        return ElementTree.fromstring(self.body).findall("{urn:ietf:params:xml:ns:mrcpv2}interpretation")

    @property
    def text(self):
        return self.interpretations[0].findtext("{*}instance") if self.body else None


class Rtp:
    """Makes one stream's packets. Its counters wrap within the first second."""

    def __init__(self):
        self.sequence, self.timestamp, self.source = 2**16 - 20, 2**32 - 5000, 77

    def packet(self, payload_type, payload, is_marked=False):
        self.sequence += 1
        fields = self.sequence % 2**16, self.timestamp % 2**32, self.source
        return struct.pack(">BBHII", 0x80, payload_type | is_marked << 7, *fields) + payload

    def audio(self, data, payload_type=0, width=1, samples=160):
        packets = []
        for start in range(0, len(data), samples * width):
            piece = data[start : start + samples * width]
            packets.append(self.packet(payload_type, piece))
            self.timestamp += len(piece) // width
        return packets

    def speech(self, *parts):
        return self.audio(b"".join(map(mulaw, parts)))

    def keys(self, keys):
        packets = []
        for key in keys:
            for flags, ticks in ((10, 160), (10, 320), (10, 480), *[(0x8A, 560)] * 3):
                packets.append(self.packet(KEY_TYPE, struct.pack(">BBH", _KEYS.index(key), flags, ticks), ticks == 160))
            self.timestamp += 960
        return packets


def disordered(packets, rng, late=0.05, doubled=0.02):
    """Some packets come up to three places late, and some come twice."""
    places = [(at + rng.uniform(1, 4) * (at > 0 and rng.random() < late), one) for at, one in enumerate(packets)]
    places += [(at + rng.uniform(0, 4), one) for at, one in places if rng.random() < doubled]
    return [one for _, one in sorted(places)]


class Sip:
    """One dialog."""

    def __init__(self, server, transport="UDP", source=HOST, trust=None):
        """`trust` is the context for TLS."""
        self.transport, self.call_id, self.to_tag, self.cseq = transport, secrets.token_hex(8), "", 0
        self.socket = socket.socket(type=socket.SOCK_DGRAM if transport == "UDP" else socket.SOCK_STREAM)
        self.socket.settimeout(PATIENCE)
        self.socket.bind((source, 0))
        ports = server.events("telephony ports")[0]
        self.socket.connect((HOST, ports["mrcp_tls_port" if transport == "TLS" else "mrcp_sip_port"]))
        if transport == "TLS":
            self.socket = trust.wrap_socket(self.socket, server_hostname=HOST)
        self._reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self._reader.close()
        self.socket.close()

    def format(self, method, body=""):
        self.cseq += method not in ("ACK", "CANCEL")
        own = "{}:{}".format(*self.socket.getsockname())
        lines = [
            f"{method} sip:{HOST} SIP/2.0",
            f"v: SIP/2.0/{self.transport} {own};rport;branch=z9hG4bK{self.call_id}{self.cseq}",
            f"From: <sip:ivr@{own}>;tag=1",
            f"To: <sip:{HOST}>{self.to_tag}",
            f"Call-ID: {self.call_id}",
            f"CSeq: {self.cseq} {method}",
            f"Contact: <sip:ivr@{own}>",
            *(["Content-Type: application/sdp"] if body else []),
            f"Content-Length: {len(body)}",
        ]
        return "\r\n".join([*lines, "", body]).encode()

    def receive(self):
        if self.transport == "UDP":
            return Message.parse(self.socket.recv(65536))
        head = b"".join(iter(lambda: self._reader.readline() or b"\r\n", b"\r\n"))
        return Message.parse(head + b"\r\n" + self._reader.read(int(re.search(rb"Length: (\d+)", head)[1])))

    def ask(self, method, body=""):
        """Over UDP the request is repeated, as SIP lays down: a worker that is just exiting may have taken it."""
        self.socket.sendall(request := self.format(method, body))
        (answers := select.poll()).register(self.socket, select.POLLIN)  # `select` cannot watch over 1,024 files
        for _ in range(PATIENCE if self.transport == "UDP" else 0):
            if answers.poll(1000):
                break
            self.socket.send(request)
        while (response := self.receive()).headers["cseq"] != f"{self.cseq} {method}" or response.start[0] == "BYE":
            pass
        return response

    def invite(self, description):
        response = self.ask("INVITE", description)
        if response.status == 200:
            self.to_tag = ";tag=" + response.headers["to"].rpartition("=")[2]
            self.socket.sendall(self.format("ACK"))
        return response

    def wait_for_bye(self):
        while (request := self.receive()).start[0] != "BYE":
            pass
        copied = "".join(f"{name}: {request.headers[name]}\r\n" for name in ("via", "from", "to", "call-id", "cseq"))
        self.socket.sendall(f"SIP/2.0 200 OK\r\n{copied}Content-Length: 0\r\n\r\n".encode())
        return request


class Caller(Sip):
    """A call that is set up, with its control connection."""

    def __init__(self, server, description=None, transport="UDP", trust=None):
        super().__init__(server, transport, trust=trust)
        self.rtp, self.request_id, self.hangs_up = Rtp(), 0, True
        self.answer = self.invite(description or offer())
        if self.answer.status != 200:
            super().__exit__()
            raise ConnectionRefusedError(self.answer.status)
        self.channel = re.search(r"a=channel:(\S+)", self.answer.body)[1]
        self.control_port = int(re.search(r"m=application ([1-9]\d*)", self.answer.body)[1])
        self.control = socket.create_connection((HOST, self.control_port), PATIENCE)
        self.control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if "TCP/TLS/MRCPv2" in self.answer.body:
            self.control = trust.wrap_socket(self.control, server_hostname=HOST)
        self.media = socket.socket(type=socket.SOCK_DGRAM)
        self.media.connect((HOST, int(re.search(r"m=audio (\d+)", self.answer.body)[1])))

    def __exit__(self, *failure):
        if self.hangs_up:
            assert self.ask("BYE").status == 200
        self.control.close()
        self.media.close()
        super().__exit__()

    def format_request(self, method, body="", **headers):
        """Headers are named with underscores. A body is a list of URIs unless `content_type` says otherwise."""
        self.request_id += 1
        body = body if isinstance(body, bytes) else body.encode()
        typed = {"content_type": "text/uri-list", "content_length": len(body)} if body else {}
        fields = {"channel_identifier": self.channel} | typed | headers
        lines = "".join(f"{name.replace('_', '-')}:{value}\r\n" for name, value in fields.items())
        rest = f" {method} {self.request_id}\r\n{lines}\r\n".encode() + body
        return b"MRCP/2.0 %08d" % (len(rest) + 17) + rest

    def _read(self, size):
        data = b""
        while len(data) < size:
            if not (piece := self.control.recv(size - len(data))):
                raise EOFError
            data += piece
        return data

    def next_message(self):
        start = self._read(20)
        return Message.parse(start + self._read(int(start.split()[1]) - 20))

    def request(self, method, body="", **headers):
        self.control.sendall(self.format_request(method, body, **headers))
        response = self.next_message()
        assert response.start[2] == str(self.request_id), response
        return response

    def recognize(self, body=DIGITS, **headers):
        response = self.request("RECOGNIZE", body, **headers)
        assert response.start[3:] == ["200", "IN-PROGRESS"], response

    def play(self, packets, pause=0.002):
        """By default, some ten times faster than real time."""
        for packet in packets:
            self.media.send(packet)
            time.sleep(pause)

    def say(self, *parts):
        self.play(self.rtp.speech(*parts))

    def press(self, keys):
        self.play(self.rtp.keys(keys))

    def completion(self):
        """The events before it are kept in `events`."""
        self.events = []
        while (message := self.next_message()).start[2] not in ("RECOGNITION-COMPLETE", "INTERPRETATION-COMPLETE"):
            self.events.append(message)
        return message
