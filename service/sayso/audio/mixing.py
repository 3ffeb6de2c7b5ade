"""Several channels to one."""

import numpy as np

_BLOCK_SECONDS = 0.02
_CLEAR_CORRELATION = 0.5  # of 2xy / (xx + yy), which is -1 for channels that cancel wholly


class Mixer:
    """The mean of the channels, in which a channel is inverted while it would cancel those before it.

    A balanced line or a microphone with its wires swapped gives such channels. The choice is made for each block of
    20 ms, and up to one block is held back, so that the result does not depend on how the input is cut.
    """

    def __init__(self, sample_rate: int, channels: int, channel: int | None = None) -> None:
        """`channel` picks one channel in place of the mean."""
        self.block_length = round(sample_rate * _BLOCK_SECONDS)
        self._channel = channel
        self._held = np.empty((0, channels), np.float32)
        self._signs = np.ones(channels, np.float32)

    def push(self, interleaved: np.ndarray) -> np.ndarray:
        if len(self._signs) == 1:
            return interleaved
        frames = interleaved.reshape(-1, len(self._signs))  # [time, channel]
        if self._channel is not None:
            return np.ascontiguousarray(frames[:, self._channel])
        frames = np.concatenate((self._held, frames))
        whole = len(frames) - len(frames) % self.block_length
        self._held = frames[whole:].copy()
        return self._mix(frames[:whole], self.block_length)

    def flush(self) -> np.ndarray:
        held, self._held = self._held, self._held[:0]
        return self._mix(held, len(held))

    def _mix(self, frames: np.ndarray, block_length: int) -> np.ndarray:
        if not len(frames):
            return np.empty(0, np.float32)
        channels = frames.T.copy().reshape(frames.shape[1], -1, block_length)  # [channel, block, time]
        total = channels[0]
        for index in range(1, len(channels)):
            total += channels[index] * self._gains(index, total, channels[index])
        return total.ravel() / len(channels)

    def _gains(self, index: int, total: np.ndarray, channel: np.ndarray) -> np.ndarray | np.float32:
        """1 or -1 for each sample, [block, time], with a fade over each block in which that changes."""
        ours, theirs = (blocks - blocks.mean(axis=1, keepdims=True) for blocks in (channel, total))
        product = 2 * (ours * theirs).sum(axis=1)
        is_clear = np.abs(product) > _CLEAR_CORRELATION * (ours * ours + theirs * theirs).sum(axis=1)
        votes = np.concatenate((self._signs[index : index + 1], np.sign(product) * is_clear))
        signs = votes[np.maximum.accumulate(np.arange(len(votes)) * (votes != 0))]  # an unclear block changes nothing
        self._signs[index] = signs[-1]
        if (signs == signs[0]).all():
            return signs[0]
        fade = np.linspace(0, 1, channel.shape[1], dtype=np.float32)
        return signs[:-1, None] + np.diff(signs)[:, None] * fade
