"""The nine-frame perceptron, and its training under the cross-validation schedule."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.windows import window
from sayso_papers.renals.corpus import REACH, Utterance, blocks_of
from sayso_train.train.precision import quick_products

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


def _log_frequencies(labels: np.ndarray, classes: int) -> Tensor:
    counts = np.bincount(labels, minlength=classes) + 1
    return torch.from_numpy(np.log(counts / counts.sum())).float()


class Perceptron(nn.Module):
    log_priors: Tensor

    def __init__(self, values: int, log_priors: Tensor, hidden: int = _HIDDEN) -> None:
        super().__init__()
        first, last = nn.Linear((2 * REACH + 1) * values, hidden), nn.Linear(hidden, len(log_priors))
        nn.init.constant_(first.bias, -2)  # units that are mostly off keep a large gain stable
        last.bias.data.copy_(log_priors)
        self.layers = nn.Sequential(first, nn.Sigmoid(), last)
        self.register_buffer("log_priors", log_priors)

    @property
    def size(self) -> int:
        return sum(weights.numel() for weights in self.parameters())

    def forward(self, padded: Tensor) -> Tensor:
        """From [stream, REACH + frame + REACH, value] to log posteriors [stream, frame, class]."""
        return self.layers(window(padded, range(-REACH, REACH + 1))).log_softmax(dim=2)


def train_perceptron(
    utterances: Sequence[Utterance], labels: Sequence[np.ndarray], classes: int, log: Callable[[str], None]
) -> Perceptron:
    """Minimises relative entropy by stochastic gradient descent. Returns the network of the best epoch."""
    frames, targets = torch.cat([spoken.padded for spoken in utterances]), torch.from_numpy(np.concatenate(labels))
    lengths = [len(own) for own in labels]
    owners = np.repeat(np.arange(len(labels)), lengths)
    firsts = torch.from_numpy(np.arange(len(targets)) + 2 * REACH * owners)  # of each target's window, in `frames`
    windows = frames.flatten().unfold(0, (2 * REACH + 1) * frames.shape[1], frames.shape[1])
    withheld = torch.from_numpy(blocks_of(utterances, _BLOCKS)[owners] == 0)
    learning, validating = (~withheld).nonzero()[:, 0], withheld.nonzero()[:, 0]

    network = Perceptron(frames.shape[1], _log_frequencies(targets[learning].numpy(), classes))
    optimiser = torch.optim.SGD(network.parameters(), _FIRST_GAIN, _MOMENTUM, fused=True)

    def outputs(batch: Tensor) -> Tensor:
        with quick_products():
            return network.layers(windows.index_select(0, firsts[batch])).float()

    schedule, best = Schedule(_FIRST_GAIN), network.state_dict()
    while not schedule.finished:
        optimiser.param_groups[0]["lr"] = schedule.gain
        for batch in learning[torch.randperm(len(learning))].split(_BATCH):
            optimiser.zero_grad()
            (nn.functional.cross_entropy(outputs(batch), targets[batch], reduction="sum") / _BATCH).backward()
            optimiser.step()
        with torch.no_grad():
            right = sum(int((outputs(part).argmax(dim=1) == targets[part]).sum()) for part in validating.split(_BATCH))
        log(f"{classes} outputs, gain {schedule.gain:.3g}: {right / len(validating):.2%} of withheld frames right")
        if schedule.record(right / len(validating)):
            best = {name: values.clone() for name, values in network.state_dict().items()}
        network.load_state_dict(best)
    return network.requires_grad_(False)
