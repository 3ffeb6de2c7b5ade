from itertools import product

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from sayso_papers.common import encoder
from sayso_papers.common.fitting import until_dev_stops_improving
from sayso_papers.common.trellis import START, GraphBuilder, forward_backward, viterbi
from sayso_papers.common.windows import FrameTable
from sayso_train.networks import whisper
from tests.speech import speech
from tests.training.whisper_weights import random_whisper


@pytest.mark.parametrize("seed", range(4))
def test_viterbi_and_forward_backward_weigh_transitions_as_brute_force_does(seed):
    rng, builder = np.random.default_rng(seed), GraphBuilder()
    ways = [builder.add([START], [0, 1], 0.2), builder.add([START], [2], 0.8)]
    loops, scores = rng.uniform(0.1, 0.9, 4), rng.normal(0, 0.5, (5, 4))
    graph = builder.build([ways[0], builder.add(ways, [3])], loops)

    moves = np.diag(loops)
    moves[[0, 1, 2], [1, 3, 3]] = 1 - loops[:3]
    starts, ends = np.array([0.2, 0, 0.8, 0]), (1 - loops) * [0, 1, 0, 1]
    paths = np.array(list(product(range(4), repeat=5)))
    weights = starts[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1) * ends[paths[:, -1]]
    weights *= np.exp(scores[np.arange(5), paths].sum(axis=1))
    assert viterbi(graph, scores).argmax(axis=1).tolist() == paths[weights.argmax()].tolist()
    assert forward_backward(graph, np.exp(scores), np.arange(4))[0] == pytest.approx(np.log(weights.sum()))


def test_windows_never_reach_into_another_utterance():
    table = FrameTable([torch.arange(7.0)[:, None], 10 + torch.arange(6.0)[:, None]], (-2, 0, 2), spare=1)
    assert (table.edges.tolist(), table.utterance_of.tolist()) == ([0, 2, 3], [0, 0, 1])
    assert table.windows(slice(None)).tolist() == [[0, 2, 4], [1, 3, 5], [10, 12, 14]]
    assert table.windows(torch.tensor([1, 2]), later=1).tolist() == [[2, 4, 6], [11, 13, 15]]


def test_training_stops_two_rounds_after_the_best_and_gives_that_one():
    network, losses = torch.nn.Linear(1, 1).requires_grad_(False), iter([5, 4, 4.5, 3, 3, 3.5, 0])
    network.bias.zero_()
    best, rounds = until_dev_stops_improving(network, lambda net: net.bias.add_(1), lambda net: next(losses))
    assert (rounds, best.bias.item(), network.bias.item()) == (4, 4, 6)


def test_encoder_features_are_white_and_come_every_20_ms(monkeypatch, tmp_path):
    save_file(random_whisper(width=64, layers=1).state_dict(prefix="model.encoder."), tmp_path / "weights")
    monkeypatch.setattr(whisper, "download", lambda repository, file: tmp_path / "weights")
    monkeypatch.setitem(whisper.WIDTHS, "small", 64)
    monkeypatch.setattr(encoder, "ENCODER", whisper.EncoderShape("small", 1, 1))
    features, samples = encoder.EncoderFeatures(5), speech("ni3 hao3", 16000, "zh", pad=0.3)[:16001]
    features.fit([samples])
    assert [len(features.of_clip(samples, tempo)) for tempo in (1, 2)] == [51, 26]
    assert torch.allclose(features.of_clip(samples).T.cov(), torch.eye(5), atol=1e-3)
