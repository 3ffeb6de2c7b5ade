"""The first alignments, from no time labels at all.

States are spread evenly over the loud part of each clip, and then Gaussians and alignments improve each other.
A Gaussian sees one step and its neighbours alone, so it cannot drift in time or turn peaky as a network could.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft
import scipy.sparse

from sayso_train.alignment.viterbi import Alignment, Transcript

ROUNDS = 10
_CEPSTRA = 13
_SILENCES = 4  # Gaussians for silence, one for each range of loudness
_PRIOR_STEPS = 10  # weight of the overall mean and variance in each state's own


def _observations(frames: np.ndarray, bands: int, frames_per_step: int) -> np.ndarray:
    """Returns [step, value]: cepstra, the first relative to the clip's peak, and their slopes."""
    steps = frames.reshape(-1, frames_per_step, frames.shape[1]).mean(axis=1)
    levels = np.maximum(steps[:, :bands] - steps[:, :bands].max(), -14)  # hides digital silence
    cepstra = scipy.fft.dct(levels, norm="ortho")[:, :_CEPSTRA]
    cepstra[:, 0] -= cepstra[:, 0].max()
    padded = np.pad(cepstra, ((1, 1), (0, 0)), mode="edge")
    return np.concatenate([cepstra, padded[2:] - padded[:-2], steps[:, bands:]], axis=1)


def _even_states(loudness: np.ndarray, transcript: Transcript) -> np.ndarray:
    states = np.zeros(len(loudness), np.int64)
    loud = np.flatnonzero(loudness >= 0.6 * np.percentile(loudness, 5))
    if transcript.plain_states:
        positions = np.linspace(0, len(transcript.plain_states), len(loud), endpoint=False).astype(int)
        states[loud] = np.array(transcript.plain_states)[positions]
    return states


def _fit_gaussians(moments: np.ndarray, states: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """From [step, values then their squares], the weights and biases that give log likelihoods."""
    silent = states == 0
    limits = np.quantile(moments[silent, 0], np.arange(1, _SILENCES) / _SILENCES) if silent.any() else []
    classes = np.where(silent, count + np.searchsorted(limits, moments[:, 0]), states)
    known = np.flatnonzero(classes >= 0)
    shape = (count + _SILENCES, len(moments))
    members = scipy.sparse.csr_array((np.ones(len(known), np.float32), (classes[known], known)), shape=shape)
    overall = moments.mean(axis=0, dtype=np.float64)
    totals = members @ moments + _PRIOR_STEPS * overall
    mean, square = np.split(totals / (members.sum(axis=1)[:, None] + _PRIOR_STEPS), 2, axis=1)
    variance = np.maximum(square - mean**2, 1e-6)
    weights = np.concatenate([mean / variance, -0.5 / variance], axis=1)
    return weights.T.astype("f4"), -0.5 * (mean**2 / variance + np.log(variance)).sum(axis=1).astype("f4")


def flat_start(
    frames: Sequence[np.ndarray], transcripts: Sequence[Transcript], states: int, bands: int, frames_per_step: int
) -> Iterator[list[Alignment | None]]:
    """Yields the clips' alignments after each of the ROUNDS. State 0 is silence."""
    observations = [_observations(clip, bands, frames_per_step) for clip in frames]
    labels = [_even_states(clip[:, 0], text) for clip, text in zip(observations, transcripts, strict=True)]
    moments = np.concatenate([np.concatenate([clip, clip**2], axis=1) for clip in observations])
    clips = np.split(moments, np.cumsum([len(clip) for clip in observations])[:-1])
    for _ in range(ROUNDS):
        weights, biases = _fit_gaussians(moments, np.concatenate(labels), states)
        alignments = []
        for clip, transcript in zip(clips, transcripts, strict=True):
            scores = clip @ weights + biases
            scores[:, 0] = scores[:, states:].max(axis=1)
            alignments.append(transcript.align(0.5 * scores[:, :states]))
        labels = [new.states if new else old for new, old in zip(alignments, labels, strict=True)]
        yield alignments
