"""Model-labelled phones for initial segments, by forced alignment, and the true segments that they imply."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sayso_papers.common.networks import class_priors
from sayso_papers.verhasselt.baseline import FRAME_OFFSETS, Baseline, FrameNetwork
from sayso_papers.verhasselt.dataset import PHONES, SILENT, SegmentedSpeech
from sayso_papers.verhasselt.observations import SPANS
from sayso_papers.verhasselt.trellis import align
from sayso_train.precision import quick_products

_SKIP_COST, _REPEAT_COST = 6.0, 1.0
_BATCH = 252  # boundaries; one size, since bfloat16 products are prepared anew for each
_FRAME_WEIGHT = 0.4  # neighbouring frames repeat one another's evidence


class Labels(NamedTuple):
    """For each initial segment of some SegmentedSpeech."""

    phones: Tensor
    spans: Tensor  # of the true segment that begins here, or 0
    remaining: Tensor  # frames until its phone ends
    skipped: int  # phones that got no segment, in all


@torch.no_grad()
def frame_scores(network: FrameNetwork, speech: SegmentedSpeech) -> Tensor:
    """[initial segment, 1, phone]: sums of the frames' scaled likelihoods."""
    log_priors = class_priors(speech.frame_phones, len(PHONES)).log().float()
    scores = torch.zeros(len(speech.boundaries), 1, len(PHONES))
    for clip in speech.clips:
        cuts = speech.boundaries[clip.start : clip.stop + 1]
        frames = torch.arange(int(cuts[0]), int(cuts[-1]))
        own = network(speech.observations[frames[:, None] + torch.tensor(FRAME_OFFSETS)]).log_softmax(1) - log_priors
        scores[clip, 0].index_add_(0, torch.repeat_interleave(cuts.diff()), _FRAME_WEIGHT * own)
    return scores


@torch.no_grad()
def segment_scores(baseline: Baseline, speech: SegmentedSpeech, rough: bool = False) -> Tensor:
    """[initial segment, span - 1, phone]. They are quicker if they may be `rough`."""
    with quick_products(rough):
        cuts = (speech.boundaries[at : at + _BATCH + SPANS] for at in range(0, len(speech.boundaries), _BATCH))
        return torch.cat([baseline(speech.observations, own)[:_BATCH] for own in cuts])


def label(speech: SegmentedSpeech, scores: Tensor) -> Labels:
    """A pause is a segment for each initial one, and a phone that is too long for one segment is cut evenly."""
    phones, spans, remaining = np.zeros((3, len(speech.boundaries)), np.int64)
    skipped, frames = 0, speech.boundaries.numpy()
    for clip, transcript in zip(speech.clips, speech.transcripts, strict=True):
        _, places = align(scores[clip].numpy(), transcript, _SKIP_COST, _REPEAT_COST * (scores.shape[1] > 1))
        phones[clip] = transcript[places]
        skipped += int((np.delete(transcript, places) != SILENT).sum())
        for start, end in pairwise((clip.start + np.flatnonzero(np.diff(places, prepend=-1, append=-1))).tolist()):
            remaining[start:end] = frames[end] - frames[start:end]
            parts = end - start if phones[start] == SILENT else -(-(end - start) // SPANS)
            for first, last in pairwise(start + (end - start) * part // parts for part in range(parts + 1)):
                spans[first] = last - first
    return Labels(torch.from_numpy(phones), torch.from_numpy(spans), torch.from_numpy(remaining), skipped)
