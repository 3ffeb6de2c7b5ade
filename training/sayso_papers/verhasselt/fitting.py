"""Trains the four networks by back-propagation."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, dropout

from sayso_papers.common.fitting import adamw, minimise, mixed_precision, sampled_batches
from sayso_papers.verhasselt.baseline import FRAME_OFFSETS, Baseline, FrameNetwork
from sayso_papers.verhasselt.dataset import SegmentedSpeech
from sayso_papers.verhasselt.labels import Labels
from sayso_papers.verhasselt.observations import SPANS
from sayso_papers.verhasselt.transitions import BoundaryContext, TransitionNetwork, boundary_context

_BATCH = 512


def _fit(network: nn.Module, loss_of: Callable[[Tensor], Tensor], examples: Tensor, updates: int, rate: float) -> float:
    """Returns the mean loss of the last tenth of the updates."""
    optimiser = adamw(network.parameters(), rate, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, updates, pct_start=0.1)
    losses = minimise(loss_of, sampled_batches(examples, _BATCH, updates), optimiser, schedule)
    return float(torch.tensor(losses[-updates // 10 :]).mean())


def fit_frames(network: FrameNetwork, speech: SegmentedSpeech, updates: int) -> float:
    def loss_of(frames: Tensor) -> Tensor:
        seen = speech.observations[frames[:, None] + torch.tensor(FRAME_OFFSETS)]
        return cross_entropy(mixed_precision(network, seen).float(), speech.frame_phones[frames])

    cuts = speech.boundaries.tolist()
    frames = torch.cat([torch.arange(cuts[clip.start], cuts[clip.stop]) for clip in speech.clips])
    loss = _fit(network.train(), loss_of, frames, updates, 5e-3)
    network.eval()
    return loss


def fit_baseline(baseline: Baseline, speech: SegmentedSpeech, labels: Labels, updates: int) -> tuple[float, float]:
    """The segment network learns from all candidates, and the phone network from the true ones."""

    def described(firsts: Tensor, spans: Tensor) -> Tensor:
        return baseline.describe(
            speech.observations, speech.boundaries[firsts], speech.boundaries[firsts + spans], spans
        )

    def segment_loss(firsts: Tensor) -> Tensor:
        spans = torch.randint_like(firsts, 1, SPANS + 1)
        logits = mixed_precision(baseline.segment_network, described(firsts, spans)).float()[:, 0]
        return binary_cross_entropy_with_logits(logits, (labels.spans[firsts] == spans).float())

    def phone_loss(firsts: Tensor) -> Tensor:
        inputs = dropout(described(firsts, labels.spans[firsts]), 0.1)
        return cross_entropy(mixed_precision(baseline.phone_network, inputs).float(), labels.phones[firsts])

    baseline.train()
    losses = (
        _fit(baseline.segment_network, segment_loss, speech.heard, 2 * updates, 4e-3),
        _fit(baseline.phone_network, phone_loss, labels.spans.nonzero()[:, 0], updates, 4e-3),
    )
    baseline.eval()
    return losses


def fit_transitions(
    network: TransitionNetwork, speech: SegmentedSpeech, labels: Labels, scores: Tensor, updates: int
) -> float:
    """Section 4: at each boundary, from the true phone to each one that is examined, and to the true next one."""
    heard = speech.heard
    near = BoundaryContext(
        *(part[heard - SPANS] for part in boundary_context(speech.observations, speech.boundaries, scores))
    )
    phones, truth = near.examined(), labels.phones[heard]
    missed = (phones != truth[:, None]).all(1)
    phones[missed, -1] = truth[missed]
    inputs = network.inputs(near, labels.phones[heard - 1, None], phones)[:, 0]
    correct = (phones == truth[:, None]).float()

    def loss_of(chosen: Tensor) -> Tensor:
        return binary_cross_entropy_with_logits(network.layers(inputs[chosen])[..., 0], correct[chosen])

    return _fit(network, loss_of, torch.arange(len(heard)), updates, 2e-2)
