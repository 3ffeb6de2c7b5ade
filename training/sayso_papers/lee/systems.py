"""The scoring rules, each with its networks and its own labels."""

from copy import deepcopy
from enum import Enum

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.fitting import in_batches
from sayso_papers.common.networks import class_priors
from sayso_papers.lee.dataset import TrainingSet
from sayso_papers.lee.inputs import INPUTS
from sayso_papers.lee.inventory import SILENT, STATES
from sayso_papers.lee.networks import FeedbackMlp, feedforward_mlp, fit
from sayso_papers.lee.trellis import best_places, fed_back

_STEPS_AT_ONCE = 512


class Equation(Enum):
    FEEDBACK = "2.1"
    FEEDFORWARD = "2.2"
    DOUBLE_FEEDBACK = "3.3"
    DOUBLE_FEEDFORWARD = "3.4"
    OVER_PRIORS = "2.2 over priors"  # the usual hybrid, which the paper leaves out


class System(nn.Module):
    """A step's score is `forward`'s log posterior less `log_priors`. With feedback, MLP1's log posterior is added."""

    log_priors: Tensor

    def __init__(self, equation: Equation, reach: int, labels: np.ndarray, inputs: int = INPUTS) -> None:
        super().__init__()
        self.equation, self.reach, self.labels = equation, reach, labels
        self.mlp1 = (
            FeedbackMlp(inputs)
            if equation in (Equation.FEEDBACK, Equation.DOUBLE_FEEDBACK)
            else feedforward_mlp(inputs)
        )
        self.mlp2 = (
            feedforward_mlp(inputs) if equation in (Equation.DOUBLE_FEEDBACK, Equation.DOUBLE_FEEDFORWARD) else None
        )
        self.register_buffer("log_priors", torch.zeros(STATES))

    @property
    def has_feedback(self) -> bool:
        return isinstance(self.mlp1, FeedbackMlp)

    def forward(self, now: Tensor, following: Tensor) -> Tensor:
        """From inputs [..., INPUTS] to what a bundle's main graph gives: log posteriors, and with feedback, extras."""
        if self.has_feedback:
            sound = self.mlp1.hidden(now).float()
            of_fed = self.mlp2(now) if self.mlp2 else torch.zeros_like(sound[..., :STATES]).log_softmax(dim=-1)
            return torch.cat([of_fed, sound], dim=-1)
        if self.mlp2:  # equation 3.4, with the two factors that concern one step's state brought together
            return (self.mlp1(now) + self.mlp2(following)).log_softmax(dim=-1)
        return self.mlp1(now)

    def with_equation(self, equation: Equation) -> "System":
        """A copy of a double system that has no MLP2."""
        single = deepcopy(self)
        single.equation, single.mlp2 = equation, None
        single.log_priors *= equation is Equation.OVER_PRIORS
        return single

    def fit(self, data: TrainingSet, updates: int, rate: float) -> None:
        fed = fed_back(self.labels, data.edges, self.reach)
        fit(self.mlp1, data, self.labels, fed, updates, rate)
        if self.mlp2:
            fit(self.mlp2, data, fed, fed, updates, rate)
        if self.equation not in (Equation.FEEDBACK, Equation.FEEDFORWARD):
            self.log_priors.copy_(class_priors(torch.from_numpy(fed), STATES).log())

    def chain_scores(self, now: Tensor, following: Tensor, chains: Tensor) -> tuple[Tensor, Tensor]:
        """For states [step, place], what `best_places` takes."""
        outputs = self(now, following)
        own = (outputs[:, :STATES] - self.log_priors).gather(1, chains)
        if not isinstance(self.mlp1, FeedbackMlp):
            return own, own
        given = self.mlp1.head(outputs[:, STATES:], chains)
        onward, staying = (own + given.gather(2, to[..., None])[..., 0] for to in (chains.roll(-1, 1), chains))
        return onward.roll(1, 1), staying

    def realign(self, data: TrainingSet) -> None:
        chains = torch.from_numpy(data.chains[data.utterance_of])

        def scores_of(steps: Tensor) -> Tensor:
            return torch.stack(self.chain_scores(data.windows(steps), data.windows(steps, 1), chains[steps]), 1)

        scores = in_batches(scores_of, torch.arange(len(data)), size=_STEPS_AT_ONCE)
        arriving, settled = (part.contiguous().numpy() for part in scores.unbind(1))
        self.labels = np.full(len(data), SILENT)
        for chain, (first, end) in zip(data.chains, data.free, strict=True):
            places = best_places(arriving[first:end], settled[first:end], self.reach)
            self.labels[first:end] = chain[places] if len(places) else data.first_labels[first:end]
