"""Holds Parakeet's spectrum, encoder and decoding to `transformers`, on random weights."""

import numpy as np
import pytest
import torch
from transformers import ParakeetFeatureExtractor, ParakeetForTDT

from sayso.acoustic.encoders.encoder import open_encoder
from sayso.acoustic.encoders.mapped_graph import MappedGraphBuilder
from tests.large import BANDS, ENGLISH_PIECES, LAYERS, PIECES, SOURCE, fetch_tiny, write_files
from tests.speech import speech

ALL_LAYERS = range(1, LAYERS + 1)


def prepared(folder, exact):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAYSO_CACHE_DIR", str(folder))
        if exact:  # all but the rounding, which would hide a small fault
            patch.setattr(MappedGraphBuilder, "quantised_product", lambda graph, x, w: graph.op("MatMul", x, w))
        fetch_tiny(folder / "files")
        return open_encoder(SOURCE)


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("exact"), True)


@pytest.fixture(scope="module")
def rounded(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("rounded"), False)


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    model, report = ParakeetForTDT.from_pretrained(write_files(tmp_path_factory.mktemp("f")), output_loading_info=True)
    assert not report["unexpected_keys"] and all("num_batches" in key for key in report["missing_keys"])
    model.requires_grad_(False)
    model.joint.head.bias[[index for index, piece in enumerate(PIECES) if piece not in ENGLISH_PIECES]] = -torch.inf
    return model.eval()


def clip(frames):
    noise = np.random.default_rng(frames).normal(0, 0.003, 160 * frames)
    return (np.resize(speech("4159", rate=16000), 160 * frames) + noise).astype(np.float32)


def their_input(samples):
    return ParakeetFeatureExtractor(feature_size=BANDS)(samples, sampling_rate=16000, return_tensors="pt")


@pytest.mark.parametrize("frames", [3, 8, 9, 63, 204, 3000])
def test_the_layers_are_those_of_transformers(exact, rounded, theirs, frames):
    inputs, ours = their_input(clip(frames)), exact.frames(clip(frames), 16000)
    assert np.allclose(ours, inputs.input_features[0, :frames], atol=2e-3)
    outputs = theirs.encoder(**inputs, output_hidden_states=True)
    expected = torch.stack(outputs.hidden_states[1:], dim=2)[0, : outputs.attention_mask.sum()].numpy()
    assert np.allclose(exact.encode([ours], ALL_LAYERS)[0], expected, atol=2e-3)
    assert 0 < np.linalg.norm(rounded.encode([ours], ALL_LAYERS)[0] - expected) < 0.1 * np.linalg.norm(expected)


@pytest.mark.parametrize("frames", [30, 204, 611])
def test_the_transcript_is_that_of_transformers_with_other_languages_suppressed(exact, theirs, frames):
    blank = len(PIECES)
    settings = {"decoder_start_token_id": blank, "suppress_tokens": list(range(blank + 1, blank + 6))}
    tokens = theirs.generate(**their_input(clip(frames)), **settings, max_new_tokens=10 * frames).sequences[0].tolist()
    expected = "".join(PIECES[token] for token in tokens if token != blank).replace("▁", " ").split()
    rows = exact.encode([exact.frames(clip(frames), 16000)], [LAYERS])[0]
    assert expected and [word.text for word in exact.runner.transcribe(rows[:, 0])] == expected
