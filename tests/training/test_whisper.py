import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from sayso.acoustic.network import open_session
from sayso.acoustic.second_pass import SecondNetwork, SecondPassSettings
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.export.whisper_graph import export_teacher, export_whisper
from sayso_train.networks import whisper
from sayso_train.networks.whisper import EncoderShape, WhisperEncoder
from sayso_train.networks.whisper_features import WhisperFeatures, normalised
from tests.speech import speech
from tests.training.whisper_weights import random_whisper

KEYS = [("a",), ("b", "shared"), ("c", "shared")]


@pytest.fixture
def pair(monkeypatch, tmp_path):
    """Whisper as published, but small and random, and a function that loads it as ours."""
    torch.manual_seed(0)
    published = random_whisper(width=128, layers=2)
    save_file(published.state_dict(prefix="model.encoder."), tmp_path / "weights")
    monkeypatch.setattr(whisper, "download", lambda repository, file: tmp_path / "weights")
    monkeypatch.setitem(whisper.WIDTHS, "small", 128)

    def ours(frozen, pitch=False, padding_keys=False):
        network = WhisperEncoder(EncoderShape("small", 2, frozen, pitch, padding_keys), KEYS)
        network.load_pretrained()
        torch.nn.init.normal_(network.output.shared, std=0.3)
        return network.requires_grad_(False)

    return published, ours


def frames_of(samples, rate=8000):
    return normalised(WhisperFeatures(rate).log_powers(samples, np.arange(0, len(samples), rate // 100)))


def test_the_frozen_layers_are_whispers_own_at_the_middle_of_each_step(pair):
    published, ours = pair
    frames = torch.from_numpy(frames_of(speech("4159")[: 240 * 21]))
    expected, steps = published(frames).detach(), ours(frozen=2).lower(frames)
    assert len(steps) == 21
    assert torch.allclose(steps[1::2], expected[2::3], atol=1e-4)
    assert torch.allclose(steps[::2], (expected[0::3] + expected[1::3]) / 2, atol=1e-4)


def test_padding_keys_give_nearly_what_whisper_makes_of_a_clip_in_its_thirty_seconds(pair):
    published, ours = pair
    frames = torch.from_numpy(frames_of(speech("4159")[: 240 * 20]))

    def error(padding_keys):
        network = ours(frozen=2, padding_keys=padding_keys)
        edge = network.shape.edge_frames
        whole = torch.nn.functional.pad(frames, (0, 0, edge, 3000 - edge - len(frames)), value=float(frames.min()))
        expected = published(whole).detach()[edge // 2 + 2 :: 3][:10]
        return (network.lower(frames)[1::2] - expected).norm()

    assert error(padding_keys=True) < error(padding_keys=False) / 2


@pytest.mark.parametrize("padding_keys", [False, True])
def test_utterances_in_one_batch_do_not_hear_each_other(pair, padding_keys):
    network, steps = pair[1](frozen=0, padding_keys=padding_keys), torch.randn(12, 128)
    assert torch.allclose(network(steps, [5, 7])[5:], network(steps[5:], [7]), atol=1e-5)


@pytest.mark.parametrize("padding_keys", [False, True])
@pytest.mark.parametrize(("rate", "steps"), [(8000, 1), (8000, 40), (16000, 33)])
def test_the_graph_computes_what_torch_does_and_gives_its_weights_back(pair, rate, steps, padding_keys):
    network = pair[1](frozen=1, padding_keys=padding_keys)
    samples = speech("4159", rate)[rate // 10 :][: steps * rate * 3 // 100]
    frames = frames_of(samples, rate)
    expected = network(network.lower(torch.from_numpy(frames)), [steps]).softmax(dim=1).numpy()
    for quantised, tolerance in ((False, 1e-4), (True, 0.03)):
        graph = export_whisper(network, rate, quantised)
        assert np.abs(np.exp(open_session(graph).run(None, {"samples": samples})[0]) - expected).max() < tolerance
    assert np.abs(open_session(export_teacher(network)).run(None, {"frames": frames})[0] - expected).max() < 0.03
    resumed = WhisperEncoder(network.shape, KEYS)
    load_graph_weights(resumed, graph)
    assert all(torch.allclose(a, b, atol=2e-3) for a, b in zip(resumed.parameters(), network.parameters(), strict=True))


@pytest.mark.parametrize("steps", [1, 12])
def test_pitch_adds_nothing_until_trained_and_is_served_as_torch_has_it(pair, steps):
    network, samples = pair[1](frozen=1, pitch=True), speech("ni3 hao3", 16000, "zh")[1600:][: steps * 480]
    frames = WhisperFeatures(16000, with_pitch=True).frames(samples)

    def posteriors(frames):
        return network(network.lower(torch.from_numpy(frames)), [steps]).softmax(dim=1).numpy()

    unvoiced = frames * (np.arange(84) < 80)
    assert np.array_equal(posteriors(frames), posteriors(unvoiced))
    for parameter in network.pitch.parameters():
        torch.nn.init.normal_(parameter, std=0.15)
    expected = posteriors(frames)
    assert np.abs(expected - posteriors(unvoiced)).max() > 0.01
    served = SecondNetwork(export_whisper(network, 16000, False), SecondPassSettings(), 480, len(KEYS), 16000)
    assert np.abs(np.exp(served.score(samples)) - expected).max() < 1e-4
    assert np.abs(open_session(export_teacher(network)).run(None, {"frames": frames})[0] - expected).max() < 0.03
    resumed = WhisperEncoder(network.shape, KEYS)
    load_graph_weights(resumed, export_whisper(network, 16000))
    assert torch.equal(resumed.pitch.contour.weight, network.pitch.contour.weight)


def test_a_shape_with_no_pitch_is_described_as_checkpoints_have_it():
    assert EncoderShape("a", 2, 0).described() == {"pretrained": "a", "layers": 2, "frozen": 0}
    assert EncoderShape(**EncoderShape("a", 2, 1, pitch=True).described()).pitch


def test_features_are_the_same_at_both_rates_and_any_usual_level():
    narrow, wide = speech("nine", 8000)[:2400], speech("nine", 16000)[:4800]
    assert np.median(np.abs(frames_of(narrow) - frames_of(wide, 16000))[:, :55]) < 0.005
    assert np.allclose(frames_of(narrow), frames_of(narrow / 10), atol=1e-3)
    assert frames_of(narrow / 1e4).max() < frames_of(narrow).max() - 0.5
