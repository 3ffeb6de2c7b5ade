"""RTP packets to audio and keys, with no socket."""

import struct
from random import Random

import pytest

from benchmarks.mrcp_client import KEY_TYPE, Rtp, disordered
from sayso.protocols.mrcp.rtp import UNKNOWN_LOSS, Audio, Depacketizer, Key, Loss, Reorderer, Silence, parse_packet
from sayso.protocols.mrcp.sdp import Codec


def received(packets):
    items = []
    depacketizer = Depacketizer(Codec(0, "PCMU", 8000), Codec(KEY_TYPE, "TELEPHONE-EVENT", 8000), items.append)
    reorderer = Reorderer(lambda packet, lost: depacketizer.take(packet, lost, 0.0))
    for packet in filter(None, map(parse_packet, packets)):
        reorderer.put(packet)
    while reorderer.awaited is not None:
        reorderer.flush()
    return items


@pytest.mark.parametrize("seed", range(20))
def test_disorder_and_wrapping_counters_change_nothing(seed):
    rng, rtp = Random(seed), Rtp()
    data, keys = rng.randbytes(16_000), "".join(rng.choices("11*#D", k=8))
    packets = rtp.audio(data[:8000]) + rtp.keys(keys) + rtp.audio(data[8000:])
    items = received(disordered(packets, rng, 0.2, 0.1))
    assert items == received(packets)
    assert b"".join(item.data for item in items if isinstance(item, Audio)) == data
    assert "".join(item.key for item in items if isinstance(item, Key)) == keys


def test_loss_is_told_from_silence_and_from_a_change_of_clock():
    rtp, data = Rtp(), bytes(160)
    first, _, _, after_loss = rtp.audio(data * 4)
    rtp.timestamp += 8000
    after_silence = rtp.audio(data)
    rtp.timestamp += 10**7
    assert received([first, after_loss, *after_silence, *rtp.audio(data)]) == [
        Audio(data, 0.02, 0),
        Loss(0.04, False),
        Audio(data, 0.02, 0),
        Audio(data, 0.02, 1),
        Audio(data, 0.02, 0),
    ]


@pytest.mark.parametrize("seed", range(40))
def test_audio_is_never_missing_without_a_loss_in_its_place(seed):
    rng, rtp = Random(seed), Rtp()
    head, tail = rng.randbytes(160 * rng.randint(1, 150)), rng.randbytes(160 * 120)
    packets = rtp.audio(head)
    rtp.sequence += rng.choice([-5000, -101, -50, -1, 20, 2000, 5000, 2**15])
    rtp.timestamp += rng.choice([8000, 8000, -8000, 10**8])
    rtp.source += rng.choice([0, 0, 1])
    items = received(packets + rtp.audio(tail))
    (loss,) = (item for item in items if isinstance(item, Loss))
    at = items.index(loss)
    assert (loss.seconds > 0.1, loss.hides_key) == (True, True)
    assert b"".join(item.data for item in items[:at]) == head
    assert tail.endswith(b"".join(item.data for item in items[at + 1 :]))
    assert items[-1].data == tail[-160:]


def test_audio_that_is_lost_just_before_comfort_noise_or_a_key_is_a_loss():
    for last in (lambda rtp: rtp.packet(13, b"\0"), lambda rtp: rtp.keys("#")[0]):
        rtp = Rtp()
        assert received([rtp.audio(bytes(8000))[0], last(rtp)])[1] == Loss(0.98, True)


def test_keys_from_a_source_of_their_own_are_a_loss_only_once():
    audio, keys = Rtp(), Rtp()
    keys.source += 1
    items = received(packet for key in "123" for packet in audio.audio(bytes(480)) + keys.keys(key))
    assert [item for item in items if not isinstance(item, Audio)] == [UNKNOWN_LOSS, Key("1"), Key("2"), Key("3")]


def test_comfort_noise_announces_each_silence_once():
    def packet(kind, number):
        return struct.pack(">BBHII", 0x80, kind, number, 160 * number, 7) + bytes(1 if kind else 160)

    items = received(packet(kind, number) for number, kind in enumerate([0, 13, 13, 0, 13]))
    assert [type(item) for item in items] == [Audio, Silence, Audio, Silence]


def test_a_press_counts_once_from_any_of_its_packets():
    packets = Rtp().keys("55")
    assert [item for item in received([packets[5], packets[8]]) if isinstance(item, Key)] == [Key("5")] * 2


def test_a_very_long_press_counts_once():
    rtp = Rtp()
    packets = [rtp.packet(KEY_TYPE, struct.pack(">BBH", 7, 0, 0xFFFF), True)]
    rtp.timestamp += 0xFFFF
    assert received([*packets, rtp.packet(KEY_TYPE, struct.pack(">BBH", 7, 0x80, 160))]) == [Key("7")]


def test_contributors_an_extension_and_padding_are_skipped():
    head = struct.pack(">BBHII", 0x80 | 0x20 | 0x10 | 2, 0, 1, 2, 3) + bytes(8) + b"\xbe\xde\0\1" + bytes(4)
    assert parse_packet(head + b"sound" + b"\0\0\3").payload == b"sound"
    assert parse_packet(head + b"\xff") is None
