import sys
from pathlib import Path

import numpy as np
import pytest

from sayso.acoustic.encoders.encoder import CONTEXT_ROWS, open_encoder, open_mapped
from sayso.acoustic.encoders.mapped_graph import MappedGraphBuilder
from sayso.acoustic.encoders.parakeet.transducer import english_pieces
from sayso.acoustic.onnx_builder import float_value
from tests.large import BANDS, CONFIG, ENGLISH_PIECES, LAYERS, PIECES, SOURCE, WIDTH, fetch_tiny


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAYSO_CACHE_DIR", str(folder := tmp_path_factory.mktemp("cache")))
        fetch_tiny(folder / "files")
        opened = open_encoder(SOURCE)
        assert opened is open_encoder(SOURCE)
        return opened


def random_frames(count):
    return np.random.default_rng(count).normal(size=(count, BANDS)).astype(np.float32)


def test_an_utterance_has_the_very_same_rows_in_any_batch(encoder):
    utterances = [random_frames(count) for count in (1, 77, 8, 3100, 9, 250)]
    for frames, rows in zip(utterances, encoder.encode(utterances, [3, 1]), strict=True):
        assert rows.shape == (-(-len(frames) // 8), 2, WIDTH)
        assert np.array_equal(rows, encoder.encode([frames], [1, 3])[0][:, ::-1])


def test_long_audio_goes_in_windows_that_hear_their_neighbours(encoder):
    size = encoder.shape.window_rows
    frames = random_frames(3 * size * 8)
    (rows,) = encoder.encode([frames], [LAYERS])
    middle = frames[(size - CONTEXT_ROWS) * 8 : (2 * size + CONTEXT_ROWS) * 8]
    (alone,) = encoder._session.run([f"layer_{LAYERS}"], {"frames": middle, "lengths": np.array([len(middle)])})
    assert len(rows) == 3 * size
    assert np.array_equal(rows[size : 2 * size, 0], alone[CONTEXT_ROWS:-CONTEXT_ROWS])


@pytest.mark.parametrize("samples", [np.zeros(80), np.zeros(8000), np.ones(240), np.tile([1, -1], 4000)])
def test_silence_and_clipping_give_finite_rows(encoder, samples):
    (rows,) = encoder.encode([encoder.frames(samples.astype(np.float32), 8000)], [LAYERS])
    assert np.isfinite(rows).all()


def test_decoding_moves_on_from_a_row_that_would_give_pieces_for_ever(encoder, monkeypatch):
    logits = np.zeros((1, len(ENGLISH_PIECES) + 6), np.float32)  # the first piece, and a duration of 0
    monkeypatch.setattr(encoder.runner._joint, "run", lambda *arguments: [logits])
    words = encoder.runner.transcribe(np.zeros((2, WIDTH), np.float32))
    assert [word.text for word in words] == ["the"] * 2 * CONFIG["max_symbols_per_step"]
    assert words[-1][1:] == pytest.approx((0.08, 0.16, 1 / (len(ENGLISH_PIECES) + 1)))


def test_only_pieces_of_english_are_kept():
    assert [PIECES[index] for index in english_pieces(PIECES)] == ENGLISH_PIECES


def product(folder, matrix, kind):
    graph = MappedGraphBuilder(folder / f"{kind}.onnx")
    graph.op("Identity", getattr(graph, kind)("x", matrix), name="y")
    graph.write([float_value("x", "row", len(matrix))], [float_value("y", "row", matrix.shape[1])])
    return open_mapped(folder / f"{kind}.onnx")


def test_the_largest_products_do_not_saturate(tmp_path):
    """Without VNNI, pairs of products are summed in 16 bits."""
    ones = np.ones((64, 64), np.float32)
    assert np.allclose(product(tmp_path, ones, "quantised_product").run(None, {"x": ones})[0], 64, rtol=1e-4)


def test_rotation_keeps_a_few_large_inputs_from_spoiling_a_product(tmp_path):
    rng = np.random.default_rng(0)
    x, matrix = rng.normal(size=(20, 256)).astype(np.float32), rng.normal(size=(256, 64)).astype(np.float32)
    x[:, 7] *= 100
    plain, rotated = (
        np.linalg.norm(product(tmp_path, matrix, kind).run(None, {"x": x})[0] - x @ matrix)
        for kind in ("quantised_product", "rotated_product")
    )
    assert rotated < plain


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_products_read_their_weights_from_the_mapped_file(tmp_path):
    """Which all workers share. Otherwise each would pack a copy of its own, and leave the file unread."""
    matrix = np.random.default_rng(0).normal(size=(2048, 2048)).astype(np.float32)
    session = product(tmp_path, matrix, "rotated_product")
    session.run(None, {"x": matrix[:1]})
    mappings = Path("/proc/self/smaps").read_text().split(str(tmp_path / "rotated_product.weights"))[1:]
    assert 1024 * sum(int(fields.partition("Rss:")[2].split()[0]) for fields in mappings) >= matrix.size
