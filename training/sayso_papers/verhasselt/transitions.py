"""The transition-controlled network of section 3.3. One output judges any pair of phones, without knowing which."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from sayso_papers.verhasselt.dataset import PHONES, SegmentedSpeech
from sayso_papers.verhasselt.labels import Labels
from sayso_papers.verhasselt.observations import BANDS, SPANS, VOICING, band_cosines

ENOUGH = 15  # examples of a pair; with fewer it is a contextual hole
HOLE_DIFFERENCE = 0.67  # the median of equation 5 for a Gaussian
EXAMINED = 12  # phones at each boundary: those for which the baseline has most evidence
UNEXAMINED = -14.0  # the log probability of the others, through which a grammar may still force a path

_SHAPES = 5  # total energy, and four measures of spectral balance
_SIDES = ((0, 1), (2, 3, 4))  # frames from the boundary: a confined region, and one that cares less where it lies
MOVEMENTS = len(_SIDES) * (_SHAPES + 1)
_PROBABILITIES = 2 * (SPANS + 2) + 3
INPUTS, _HIDDEN = _PROBABILITIES + SPANS + MOVEMENTS, 29


class BoundaryContext(NamedTuple):
    """What is known around each boundary, before a pair is hypothesised. Probabilities are logs."""

    ending: Tensor  # [boundary, phone, SPANS + 2]: in each segment that ends here, in any such, in any that crosses
    starting: Tensor  # the same for segments that start here
    durations: Tensor  # [boundary, SPANS]: log frames of the segments that start here
    movements: Tensor  # [boundary, MOVEMENTS]

    def examined(self) -> Tensor:
        """[boundary, EXAMINED], likeliest first."""
        return self.starting[..., SPANS:].logsumexp(2).topk(EXAMINED).indices


def movements(observations: Tensor, frames: Tensor) -> Tensor:
    """The changes in energy, spectral balance and voicing across the boundaries before those frames."""
    found = []
    for side in map(torch.tensor, _SIDES):
        change = (observations[frames[:, None] + side] - observations[frames[:, None] - 1 - side]).mean(1)
        found += [change[:, :BANDS] @ band_cosines(_SHAPES).T / BANDS, change[:, VOICING : VOICING + 1]]
    return torch.cat(found, 1)


def boundary_context(observations: Tensor, boundaries: Tensor, scores: Tensor) -> BoundaryContext:
    """For boundaries[SPANS:-SPANS], from the baseline's scores."""

    def shifted(values: Tensor, offset: int) -> Tensor:
        return values[SPANS + offset : offset - SPANS or None]

    crossing = torch.cat([shifted(scores, -back)[:, back:] for back in range(1, SPANS)], 1).logsumexp(1, keepdim=True)

    def with_sums(own: Tensor) -> Tensor:
        return torch.cat([own, own.logsumexp(1, keepdim=True), crossing], 1).transpose(1, 2)

    spans, here = range(1, SPANS + 1), shifted(boundaries, 0)
    return BoundaryContext(
        ending=with_sums(torch.stack([shifted(scores, -span)[:, span - 1] for span in spans], 1)),
        starting=with_sums(shifted(scores, 0)),
        durations=torch.stack([shifted(boundaries, span) - here for span in spans], 1).float().log(),
        movements=movements(observations, here),
    )


def _moments(groups: Tensor, values: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """Maximum likelihood means and deviations, [group, value]."""
    counts, zeros = groups.bincount(minlength=size).clamp(min=1)[:, None], torch.zeros(size, values.shape[1])
    means = zeros.index_add(0, groups, values) / counts
    return means, (zeros.index_add(0, groups, (values - means[groups]) ** 2) / counts).sqrt().clamp(min=0.05)


class PairStatistics(NamedTuple):
    """What each transition is like. The first axis is the phone before times len(PHONES), plus the phone."""

    counts: Tensor
    duration_means: Tensor  # [pair, 1]: log frames from the boundary to the end of the phone
    duration_deviations: Tensor
    means: Tensor  # [pair, MOVEMENTS]
    deviations: Tensor


def pair_statistics(speech: SegmentedSpeech, labels: Labels) -> PairStatistics:
    """A hole takes the durations of its second phone after any other."""
    heard, size = speech.heard, len(PHONES)
    before, phones, durations = labels.phones[heard - 1], labels.phones[heard], labels.remaining[heard, None].log()
    pairs, changes = before * size + phones, before != phones
    counts = pairs.bincount(minlength=size**2)
    own, general = _moments(pairs, durations, size**2), _moments(phones[changes], durations[changes], size)
    mean, deviation = (a.where(counts[:, None] >= ENOUGH, b.repeat(size, 1)) for a, b in zip(own, general, strict=True))
    moved = movements(speech.observations, speech.boundaries[heard])
    return PairStatistics(counts, mean, deviation, *_moments(pairs, moved, size**2))


def _squashed(log_probabilities: Tensor) -> Tensor:
    return log_probabilities.clamp(min=UNEXAMINED) / 3 + 1.5


class TransitionNetwork(nn.Module):
    def __init__(self, statistics: PairStatistics) -> None:
        super().__init__()
        self.statistics = statistics
        self.layers = nn.Sequential(nn.Linear(INPUTS, _HIDDEN), nn.Tanh(), nn.Linear(_HIDDEN, 1))

    def inputs(self, near: BoundaryContext, before: Tensor, phones: Tensor) -> Tensor:
        """[boundary, before, phone, INPUTS] for each pair of before[boundary] and phones[boundary]."""

        def of(values: Tensor, chosen: Tensor) -> Tensor:
            return _squashed(values.gather(1, chosen[..., None].expand(-1, -1, SPANS + 2)))

        def of_pairs(table: Tensor) -> Tensor:
            return nn.functional.embedding(pairs, table)

        statistics, pairs = self.statistics, before[:, :, None] * len(PHONES) + phones[:, None]
        probabilities = [
            of(near.ending, before)[:, :, None],
            of(near.starting, phones)[:, None],
            _squashed(near.starting[..., SPANS:].logsumexp(1))[:, None, None],  # of any phone
            2 * (before[:, :, None] == phones[:, None])[..., None].float(),
        ]
        durations = (near.durations[:, None, None] - of_pairs(statistics.duration_means)) / of_pairs(
            statistics.duration_deviations
        )
        differences = (near.movements[:, None, None] - of_pairs(statistics.means)).abs() / of_pairs(
            statistics.deviations
        )
        known = of_pairs((statistics.counts[:, None] >= ENOUGH).float())
        differences = known * differences.clamp(max=6) + (1 - known) * HOLE_DIFFERENCE
        spread = [part.expand(pairs.shape[0], pairs.shape[1], pairs.shape[2], -1) for part in probabilities]
        return torch.cat([*spread, durations.abs().clamp(max=6) / 2, differences], 3)

    def forward(self, near: BoundaryContext) -> Tensor:
        """Equation 4, as logs: [boundary, phone before, phone]."""
        phones = near.examined()
        before = torch.arange(len(PHONES)).expand(phones.shape[0], -1)
        scores = -nn.functional.softplus(-self.layers(self.inputs(near, before, phones))[..., 0])
        floor = torch.full_like(scores[..., :1], UNEXAMINED).repeat(1, 1, len(PHONES))
        return floor.scatter(2, phones[:, None].expand_as(scores), scores.clamp(min=UNEXAMINED))
