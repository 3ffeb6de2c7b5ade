import pytest
import torch

from sayso_train.train.muon import Muon


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_steps_are_those_of_torchs_own(shape):
    torch.manual_seed(0)
    start = torch.randn(shape)
    ours, theirs = start.clone(), start.clone()
    optimisers = [Muon([ours], 0.1, 0.01), torch.optim.Muon([theirs], 0.01, 0.1, adjust_lr_fn="match_rms_adamw")]
    for _ in range(4):
        ours.grad = torch.randn(shape)
        theirs.grad = ours.grad.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * (theirs - start).norm()
