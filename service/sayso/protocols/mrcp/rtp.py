"""RTP packets (RFC 3550), put back in order and turned into audio, losses and keys (RFC 4733). It reads no clock."""

import struct
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from sayso.options import KEYS
from sayso.protocols.mrcp.sdp import Codec

_HEADER = struct.Struct(">BBHII")
_MOST_HELD = 50  # packets that wait for an earlier one
_LONGEST_LEAP, _LATEST = 3000, 100  # packets; a number further ahead or behind starts a new sequence
_MOST_SOURCES = 4  # whose numbers are remembered
_PACKETS_OF_A_KEY = 4  # the fewest that a press is sent in: its start, and its end three times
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
    seconds: float
    pause: float  # seconds of silence before it, which the sender left out


class Loss(NamedTuple):
    """Packets that never came. It stands before the next packet that did."""

    seconds: float  # of audio
    hides_key: bool  # whether a whole press may have been in them


UNKNOWN_LOSS = Loss(0.25, True)  # long enough to have held a word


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

    def __init__(self, deliver: Callable[[Packet, int | None], None]) -> None:
        """`deliver` gets each packet, and how many were lost just before it: None where the numbers begin again."""
        self._deliver = deliver
        self._source: int | None = None
        self._next = 0  # the sequence number that is due, not wrapped
        self._held: dict[int, Packet] = {}
        self._others: LRUCache[int, int] = LRUCache(_MOST_SOURCES)  # the number that is due from each earlier source
        self._delivered: deque[Packet] = deque(maxlen=_LATEST)

    @property
    def awaited(self) -> int | None:
        """What the held packets wait for, if there are any."""
        return self._next if self._held else None

    def put(self, packet: Packet) -> None:
        is_first, is_known = self._source is None, True
        if packet.source != self._source:
            self._flush_all()
            if self._source is not None:
                self._others[self._source] = self._next
            is_known = packet.source in self._others
            self._source, self._next = packet.source, self._others.pop(packet.source, packet.sequence)
        ahead = _difference(packet.sequence, self._next, 16)
        if -_LATEST <= ahead < 0 and self._is_stale(packet):
            return
        if is_known and 0 <= ahead <= _LONGEST_LEAP:
            self._held[self._next + ahead] = packet
            self._release(0)
        else:
            self._flush_all()
            self._next, self._held[packet.sequence] = packet.sequence, packet
            self._release(0 if is_first else None)
        if len(self._held) > _MOST_HELD:
            self.flush()

    def _is_stale(self, packet: Packet) -> bool:
        """Whether one with an earlier number is a copy or has come too late, and is not new audio under old numbers."""
        earlier = [other for other in self._delivered if other.source == packet.source]
        if same := [other for other in earlier if other.sequence == packet.sequence]:
            return packet in same
        return bool(earlier) and _difference(packet.timestamp, earlier[-1].timestamp, 32) <= 0

    def _flush_all(self) -> None:
        while self._held:
            self.flush()

    def flush(self) -> None:
        """Gives up on the first hole."""
        if self._held:
            lost = min(self._held) - self._next
            self._next += lost
            self._release(lost)

    def _release(self, lost: int | None) -> None:
        while packet := self._held.pop(self._next, None):
            self._next += 1
            self._delivered.append(packet)
            self._deliver(packet, lost)
            lost = 0


class Depacketizer:
    """It takes packets in order."""

    def __init__(self, audio: Codec | None, keys: Codec | None, emit: Callable[[Input], None]) -> None:
        self._audio, self._keys, self._emit = audio, keys, emit
        self._rate = audio.rate if audio else 8000
        self._source: int | None = None
        self._due = 0  # the timestamp at which the audio so far ends
        self._last_size = 0  # samples in a packet
        self._last_arrival = 0.0
        self._is_silent = False  # whether comfort noise has come since the last audio
        self._presses: deque[tuple[int, int]] = deque(maxlen=16)  # (source, timestamp)
        self._held_key: int | None = None  # the event of a press whose end has not come

    def take(self, packet: Packet, lost: int | None, now: float) -> None:
        is_key = self._keys and packet.payload_type == self._keys.payload_type and len(packet.payload) >= 4
        if lost != 0 and not (is_key and (packet.source, packet.timestamp) in self._presses):  # or they were its own
            self._lose(packet, lost, now)
        if self._audio and packet.payload_type == self._audio.payload_type:
            self._take_audio(packet, self._audio, now)
        elif is_key:
            self._take_event(packet)
        elif packet.payload_type == _COMFORT_NOISE and not self._is_silent:
            self._is_silent = True
            self._emit(Silence())

    def _gap(self, packet: Packet, now: float) -> int | None:
        """Samples from the end of the audio so far to the packet, or None if its timestamp is of another clock."""
        gap = _difference(packet.timestamp, self._due, 32)
        longest = (now - self._last_arrival + _LEAP_SECONDS) * self._rate
        return gap if packet.source == self._source and 0 <= gap <= longest else None

    def _lose(self, packet: Packet, lost: int | None, now: float) -> None:
        gap, hides_key = self._gap(packet, now), lost is None or lost >= _PACKETS_OF_A_KEY
        if lost is None:
            missing = max(gap or 0, round(UNKNOWN_LOSS.seconds * self._rate))
        elif gap is None:
            missing = lost * self._last_size
        else:  # if the gap holds silence too, a run of lost packets may lie anywhere in it
            missing = gap if hides_key else min(gap, lost * self._last_size)
        self._due += min(missing, gap or 0)
        self._emit(Loss(missing / self._rate, hides_key))

    def _take_audio(self, packet: Packet, codec: Codec, now: float) -> None:
        data, size = packet.payload, len(packet.payload)
        if codec.name == "L16":
            size //= 2
            data = np.frombuffer(data, ">i2", size).astype("<i2").tobytes()
        if not size:  # it only keeps a way through NAT open
            return
        self._emit(Audio(data, size / codec.rate, (self._gap(packet, now) or 0) / codec.rate))
        self._source, self._due, self._last_arrival = packet.source, packet.timestamp + size, now
        self._last_size, self._is_silent = size, False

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
