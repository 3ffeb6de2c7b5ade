"""The nine-frame perceptron, and its training under the cross-validation schedule."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.fitting import in_batches, minimise, mixed_precision, shuffled_batches
from sayso_papers.common.networks import Mlp, class_priors
from sayso_papers.common.windows import FrameTable, window
from sayso_papers.renals.dataset import REACH, Utterance, blocks_of

_OFFSETS = range(-REACH, REACH + 1)
_HIDDEN = 512
_FIRST_GAIN = 0.4
_MOMENTUM = 0.9
_BATCH = 256
_BLOCKS = 8  # of speakers, of which one validates
_ENOUGH = 0.005  # of frame accuracy, gained in an epoch


class Schedule:
    """Holds the gain while accuracy rises by enough, then halves it every epoch until accuracy stops rising."""

    def __init__(self, gain: float) -> None:
        self.gain, self.best, self.finished = gain, 0.0, False
        self._halving = False

    def record(self, accuracy: float) -> bool:
        """Takes an epoch's validation accuracy. Returns whether it is the best so far."""
        rise, self.best = accuracy - self.best, max(accuracy, self.best)
        self.finished = self._halving and rise <= 0
        self._halving |= rise < _ENOUGH
        if self._halving:
            self.gain /= 2
        return rise > 0


class Perceptron(Mlp):
    """The paper's network, with sigmoid hidden units. It keeps the priors of its training labels."""

    log_priors: Tensor

    def __init__(self, values: int, log_priors: Tensor, hidden: int = _HIDDEN) -> None:
        super().__init__(len(_OFFSETS) * values, hidden, len(log_priors), torch.sigmoid)
        nn.init.constant_(self.hidden.bias, -2)  # units that are mostly off keep a large gain stable
        self.output.bias.data.copy_(log_priors)
        self.register_buffer("log_priors", log_priors)

    def forward(self, padded: Tensor) -> Tensor:
        """From [stream, REACH + frame + REACH, value] to log posteriors [stream, frame, class]."""
        return super().forward(window(padded, _OFFSETS))


def train_perceptron(
    utterances: Sequence[Utterance], labels: Sequence[np.ndarray], classes: int, log: Callable[[str], None]
) -> Perceptron:
    """Minimises relative entropy by stochastic gradient descent. Returns the network of the best epoch."""
    frames = FrameTable([spoken.padded for spoken in utterances], _OFFSETS)
    targets = torch.from_numpy(np.concatenate(labels))
    withheld = torch.from_numpy(blocks_of(utterances, _BLOCKS)[frames.utterance_of] == 0)
    learning, validating = (~withheld).nonzero()[:, 0], withheld.nonzero()[:, 0]

    network = Perceptron(utterances[0].padded.shape[1], class_priors(targets[learning], classes).log().float())
    optimiser = torch.optim.SGD(network.parameters(), _FIRST_GAIN, _MOMENTUM, fused=True)

    def logits(batch: Tensor) -> Tensor:
        return mixed_precision(network.logits, frames.windows(batch))

    def loss_of(batch: Tensor) -> Tensor:
        return nn.functional.cross_entropy(logits(batch), targets[batch], reduction="sum") / _BATCH

    schedule, best = Schedule(_FIRST_GAIN), network.state_dict()
    while not schedule.finished:
        optimiser.param_groups[0]["lr"] = schedule.gain
        minimise(loss_of, shuffled_batches(learning, _BATCH), optimiser)
        right = int((in_batches(logits, validating, size=_BATCH).argmax(dim=1) == targets[validating]).sum())
        log(f"{classes} outputs, gain {schedule.gain:.3g}: {right / len(validating):.2%} of withheld frames right")
        if schedule.record(right / len(validating)):
            best = {name: values.clone() for name, values in network.state_dict().items()}
        network.load_state_dict(best)
    return network.requires_grad_(False)
