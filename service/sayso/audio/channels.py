"""Tells channels that carry one sound from channels that carry different speech, as the two sides of a call do."""

import numpy as np

_BLOCK_SECONDS = 0.06
_LEAST_BLOCKS = 2  # in the shortest word
_ABOVE_NOISE_DB, _BELOW_PEAK_DB, _FAINTEST_DBFS = 15, 30, -60  # the level of a block that may be speech
_APART_DB = 20  # by which the balance of two channels must change; a room or a speaker who moves changes it less


class ChannelLevels:
    """One sound has much the same balance between the channels throughout, whatever their gains, delays and noise."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        self._block_length = round(sample_rate * _BLOCK_SECONDS)
        self._held = np.empty((0, channels), np.float32)
        self._levels = [np.empty((0, channels), np.float32)]  # each [block, channel], in dB of full scale

    def add(self, interleaved: np.ndarray) -> None:
        channels = self._held.shape[1]
        frames = np.concatenate((self._held, interleaved.reshape(-1, channels)))
        whole = len(frames) - len(frames) % self._block_length
        self._held = frames[whole:].copy()
        if whole:
            blocks = frames[:whole].T.copy().reshape(channels, -1, self._block_length)
            self._levels.append(10 * np.log10(blocks.var(axis=2).T + 1e-10))

    def keep_last(self, seconds: float) -> None:
        self._levels = [np.concatenate(self._levels)[-round(seconds / _BLOCK_SECONDS) :]]

    def differ(self) -> bool:
        """Whether some channel has a sound that the loudest channel has not."""
        levels = np.concatenate(self._levels)
        if not len(levels):
            return False
        noise = np.percentile(levels, 10, axis=0)
        is_sound = levels > np.maximum(noise + _ABOVE_NOISE_DB, max(levels.max() - _BELOW_PEAK_DB, _FAINTEST_DBFS))
        loudest = (levels - 1000 * ~is_sound).max(axis=0).argmax()
        if is_sound[:, loudest].sum() < _LEAST_BLOCKS:
            return False
        padded = np.pad(levels[:, loudest], 1, "edge")
        nearby = np.max([padded[:-2], padded[1:-1], padded[2:]], axis=0)  # since one channel may lag
        balance = levels - nearby[:, None]
        usual = np.percentile((levels - levels[:, [loudest]])[is_sound[:, loudest]], 20, axis=0)
        return bool((is_sound & (balance > usual + _APART_DB)).sum(axis=0).max() >= _LEAST_BLOCKS)
