"""RTP packets (RFC 3550), put back in order and turned into audio, losses and keys (RFC 4733). It reads no clock."""

import struct
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sayso.options import KEYS
from sayso.protocols.mrcp.sdp import Codec

_HEADER = struct.Struct(">BBHII")
_MOST_HELD = 50  # packets that wait for an earlier one
_LONGEST_LEAP, _LATEST = 3000, 100  # packets; a number further ahead or behind starts a new sequence
_LEAP_SECONDS = 5.0  # by which a silence may be longer than the wait for its end; more is a change of clock
_COMFORT_NOISE = 13  # its payload type
_LONGEST_EVENT = 0xFFFF  # ticks; a longer press goes on under a new timestamp


class Packet(NamedTuple):
    payload_type: int
    is_marked: bool
    sequence: int
    timestamp: int
    source: int
    payload: bytes


class Audio(NamedTuple):
    data: bytes
    time: float  # of its first sample, in seconds from the call's first
    follows_silence: bool  # which the sender left out


class Loss(NamedTuple):
    """Packets that never came. It stands before the next packet that did."""

    packets: int
    seconds: float  # of audio


class Key(NamedTuple):
    key: str


class Silence:
    """Comfort noise (RFC 3389): the sender stops its audio because the caller is silent."""


Input = Audio | Loss | Key | Silence


def parse_packet(data: bytes) -> Packet | None:
    if len(data) < _HEADER.size or data[0] >> 6 != 2:
        return None
    flags, kind, sequence, timestamp, source = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end or 192 <= kind <= 223:  # those are RTCP's, which some clients send to the same port
        return None
    return Packet(kind & 0x7F, kind >= 0x80, sequence, timestamp, source, data[start:end])


def _difference(later: int, earlier: int, bits: int) -> int:
    """Of two counters that wrap."""
    half = 1 << bits - 1
    return (later - earlier + half) % (2 * half) - half


class Reorderer:
    """A packet that is in order passes at once. Those after a hole wait until it is filled, or until `flush`."""

    def __init__(self, deliver: Callable[[Packet, int], None]) -> None:
        """`deliver` gets each packet, and how many were lost just before it."""
        self._deliver = deliver
        self._source: int | None = None
        self._next = 0  # the sequence number that is due, not wrapped
        self._held: dict[int, Packet] = {}

    @property
    def awaited(self) -> int | None:
        """What the held packets wait for, if there are any."""
        return self._next if self._held else None

    def put(self, packet: Packet) -> None:
        ahead = _difference(packet.sequence, self._next, 16)
        if packet.source != self._source or not -_LATEST <= ahead <= _LONGEST_LEAP:
            while self._held:
                self.flush()
            self._source, self._next, ahead = packet.source, packet.sequence, 0
        if ahead >= 0:
            self._held[self._next + ahead] = packet
            self._release(0)
        if len(self._held) > _MOST_HELD:
            self.flush()

    def flush(self) -> None:
        """Gives up on the first hole."""
        if self._held:
            lost = min(self._held) - self._next
            self._next += lost
            self._release(lost)

    def _release(self, lost: int) -> None:
        while packet := self._held.pop(self._next, None):
            self._next += 1
            self._deliver(packet, lost)
            lost = 0


class Depacketizer:
    """It takes packets in order."""

    def __init__(self, audio: Codec | None, keys: Codec | None, emit: Callable[[Input], None]) -> None:
        self._audio, self._keys, self._emit = audio, keys, emit
        self._source: int | None = None
        self._due = 0  # the timestamp at which the audio so far ends
        self._samples = 0  # since the first, with those lost and left out
        self._last_size = 0  # samples in a packet
        self._last_arrival = 0.0
        self._is_silent = False  # whether comfort noise has come since the last audio
        self._lost = 0  # packets, since the last audio
        self._presses: deque[tuple[int, int]] = deque(maxlen=16)  # (source, timestamp)
        self._held_key: int | None = None  # the event of a press whose end has not come

    def take(self, packet: Packet, lost: int, now: float) -> None:
        self._lost += lost
        if self._audio and packet.payload_type == self._audio.payload_type:
            self._take_audio(packet, self._audio, lost, now)
            return
        is_key = self._keys and packet.payload_type == self._keys.payload_type and len(packet.payload) >= 4
        if lost and not (is_key and (packet.source, packet.timestamp) in self._presses):  # or no key was in them
            self._emit(Loss(lost, 0.0))
        if is_key:
            self._take_event(packet)
        elif packet.payload_type == _COMFORT_NOISE and not self._is_silent and not self._lost:
            self._is_silent = True
            self._emit(Silence())

    def _take_audio(self, packet: Packet, codec: Codec, lost: int, now: float) -> None:
        data, size = packet.payload, len(packet.payload)
        if codec.name == "L16":
            size //= 2
            data = np.frombuffer(data, ">i2", size).astype("<i2").tobytes()
        gap = _difference(packet.timestamp, self._due, 32)
        if packet.source != self._source or not 0 <= gap <= (now - self._last_arrival + _LEAP_SECONDS) * codec.rate:
            gap = self._lost * self._last_size
        missing = min(gap, self._lost * self._last_size)
        if missing or lost:
            self._emit(Loss(lost, missing / codec.rate))
        self._samples += gap
        self._emit(Audio(data, self._samples / codec.rate, gap > missing))
        self._samples += size
        self._source, self._due, self._last_arrival = packet.source, packet.timestamp + size, now
        self._last_size, self._lost, self._is_silent = size, 0, False

    def _take_event(self, packet: Packet) -> None:
        """All the packets of a press have one timestamp, and whichever comes first counts."""
        event, has_ended, press = packet.payload[0], packet.payload[1] & 0x80, (packet.source, packet.timestamp)
        if event >= len(KEYS):
            return
        if press not in self._presses:
            is_same_key = event == self._held_key and not packet.is_marked
            goes_on = is_same_key and abs(_difference(press[1], self._presses[-1][1], 32) - _LONGEST_EVENT) < 1000
            self._presses.append(press)
            if not goes_on:
                self._emit(Key(KEYS[event]))
        self._held_key = None if has_ended else event
