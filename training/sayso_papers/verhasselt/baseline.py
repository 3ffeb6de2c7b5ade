"""The context-independent module of section 2, and the frame network that starts it off and finds pauses."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from sayso_papers.verhasselt.dataset import PHONES
from sayso_papers.verhasselt.observations import BANDS, CHANGE, SEGMENTS, SIZE, SPANS, band_cosines

FRAME_OFFSETS = (-8, -5, -2, 0, 2, 5, 8)
_BEFORE, _WITHIN, _AFTER = (-8, -5, -2), (0.0, 0.25, 0.5, 0.75, 1.0), (1, 4, 7)  # frames; shares of it; frames
_PLACES = len(_BEFORE + _WITHIN + _AFTER)
_WARP = 0.7  # the most bands by which a random vocal tract shifts the spectrum
_CHANNEL_DEVIATIONS = (
    1.2,
    0.6,
    0.4,
    0.3,
)  # deviations of a random channel's level, tilt and so on, in natural logs of power


def perceptron(*widths: int) -> nn.Sequential:
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class Whitener(nn.Module):
    """From [example, place, value] to decorrelated inputs. In training, each example gets a voice and a channel."""

    def __init__(self, observations: Tensor) -> None:
        super().__init__()
        variances, axes = torch.linalg.eigh(observations.T.cov())
        self.mean, self.axes = observations.mean(0), axes / (variances + 0.5).sqrt()
        self.channel_shapes = nn.functional.pad(
            torch.tensor(_CHANNEL_DEVIATIONS)[:, None] * band_cosines(len(_CHANNEL_DEVIATIONS)), (0, SIZE - BANDS)
        )
        self.slopes = torch.zeros(SIZE, SIZE)  # a product with it is the slope of the spectrum at each band
        self.slopes[:BANDS, :BANDS] = torch.gradient(torch.eye(BANDS), dim=1)[0]

    def forward(self, seen: Tensor) -> Tensor:
        if self.training:
            seen = seen + _WARP * (2 * torch.rand(len(seen), 1, 1) - 1) * (seen @ self.slopes)
            channel = torch.randn(len(seen), 1, len(_CHANNEL_DEVIATIONS)) @ self.channel_shapes
            seen = (seen + channel * seen.clamp(max=1)).relu()  # digital silence stays as it is
        return ((seen - self.mean) @ self.axes).flatten(1)


class FrameNetwork(nn.Module):
    """From the observations at FRAME_OFFSETS, [frame, offset, value], to the logits of phones."""

    def __init__(self, observations: Tensor) -> None:
        super().__init__()
        self.layers = nn.Sequential(Whitener(observations), perceptron(len(FRAME_OFFSETS) * SIZE, 192, len(PHONES)))

    def forward(self, seen: Tensor) -> Tensor:
        return self.layers(seen)


class Baseline(nn.Module):
    """One network says whether a candidate segment is a phone, and another which."""

    def __init__(self, observations: Tensor, width: int) -> None:
        super().__init__()
        self.whitener, inputs = Whitener(observations), _PLACES * SIZE + 2 + SPANS
        self.segment_network = perceptron(inputs, width // 3, width // 6, 1)
        self.phone_network = perceptron(inputs, width, width, len(PHONES))

    def describe(self, observations: Tensor, starts: Tensor, ends: Tensor, spans: Tensor) -> Tensor:
        """The networks' inputs: the segment and its surroundings, its duration, and the most change inside it."""
        starts, ends = starts[:, None], ends[:, None]
        durations = (ends - starts).clamp(min=1).float()
        within = starts + ((durations - 1) * torch.tensor(_WITHIN) + 0.5).long()
        places = torch.cat([starts + torch.tensor(_BEFORE), within, ends + torch.tensor(_AFTER)], 1)
        inside = starts + torch.arange(2, SPANS * SEGMENTS.longest)
        change = (observations[:, CHANGE][torch.minimum(inside, ends)] * (inside < ends - 1)).amax(1, keepdim=True)
        seen = self.whitener(nn.functional.embedding(places, observations))
        joined = (spans[:, None] == torch.arange(1, SPANS + 1)).float()
        return torch.cat([seen, 3 * (durations.log() - 2), 2 * change.log1p(), 2 * joined], 1)

    def forward(self, observations: Tensor, boundaries: Tensor) -> Tensor:
        """[boundary, span - 1, phone]: the log probability that the segment from there is a phone, and is that one.

        Segments that would pass the last boundary mean nothing.
        """
        padded = torch.cat([boundaries, *[boundaries[-1:]] * SPANS])
        ends = torch.stack([padded[span : span - SPANS or None] for span in range(1, SPANS + 1)], 1)
        starts, spans = boundaries[:, None].expand_as(ends), torch.arange(1, SPANS + 1).expand_as(ends)
        inputs = self.describe(observations, starts.flatten(), ends.flatten(), spans.flatten())
        is_phone = -nn.functional.softplus(-self.segment_network(inputs).float())
        return (is_phone + self.phone_network(inputs).float().log_softmax(1)).reshape(-1, SPANS, len(PHONES))
