"""Decoded audio, in whatever pieces and formats it comes, to mono slices at one rate that each cost little to make."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sayso.audio.channels import ChannelLevels
from sayso.audio.mixing import Mixer
from sayso.audio.pcm import AudioFormat
from sayso.errors import BadAudio

SLICE_COST = 256  # in units of the work of decoding one small packet
_SLICE_SECONDS = 2
_MAX_SLICE_SAMPLES = 96_000  # the work of resampling a slice grows with this
_MAX_SLICE_VALUES = 1 << 18  # over all channels


class Block(NamedTuple):
    """Whole PCM frames, perhaps none, and the work that it took to get them."""

    format: AudioFormat
    data: bytes | memoryview
    cost: int = 0


def slices(blocks: Iterable[Block], sample_rate: int, channel: int | None) -> Iterator[np.ndarray]:
    """Files that were joined can change their rate or channels on the way. All are brought to `sample_rate`."""
    for audio_format, run in itertools.groupby(blocks, lambda block: block.format):
        audio_format.check_channel(channel)
        mixed = _mixed(run, audio_format, sample_rate, channel)
        if audio_format.sample_rate == sample_rate:
            yield from mixed
        else:
            from sayso.audio.resampling import Resampler  # loads numba, which the client does not otherwise need

            resampler = Resampler(audio_format.sample_rate, sample_rate)
            yield from map(resampler.push, mixed)
            yield resampler.flush()


def _mixed(blocks: Iterable[Block], own: AudioFormat, sample_rate: int, channel: int | None) -> Iterator[np.ndarray]:
    mixer = Mixer(own.sample_rate, own.channels, channel)
    most = _MAX_SLICE_SAMPLES * own.sample_rate // max(own.sample_rate, sample_rate)
    length = min(_SLICE_SECONDS * own.sample_rate, most, _MAX_SLICE_VALUES // own.channels)
    levels = ChannelLevels(own.sample_rate, own.channels) if own.channels > 1 and channel is None else None
    for data in _gathered(blocks, (length - length % mixer.block_length) * own.frame_bytes):
        samples = own.decode(data)
        if levels:
            levels.add(samples)
        yield mixer.push(samples)
    if levels and levels.differ():
        raise BadAudio(
            "The recording has different sounds on its channels, as the two sides of a call have. "
            "Give the caller's as channel, counted from 0, such as channel=0."
        )
    if len(rest := mixer.flush()):
        yield rest


def _gathered(blocks: Iterable[Block], size: int) -> Iterator[bytearray]:
    """Pieces of `size` bytes, or fewer when the cost of a slice has been spent."""
    piece, cost = bytearray(), 0
    for block in blocks:
        data = memoryview(block.data)
        cost += block.cost
        while len(piece) + len(data) >= size:
            room = size - len(piece)
            piece += data[:room]
            yield piece
            piece, cost, data = bytearray(), 0, data[room:]
        piece += data
        if cost >= SLICE_COST:
            yield piece
            piece, cost = bytearray(), 0
    if piece:
        yield piece
