import numpy as np

from sayso.recognition.half_precision import as_half


def test_it_rounds_as_numpy_does():
    rng = np.random.default_rng(0)
    exact = np.arange(0x7BFF, dtype=np.uint16).view(np.float16).astype(np.float32)
    ties = (exact[1:] + exact[:-1]) / 2
    spread = np.exp(rng.uniform(-25, 11, 100_000)).astype(np.float32)
    values = np.concatenate([exact, ties, spread])
    values = np.stack([values, -values])[:, ::-1]
    assert np.array_equal(as_half(values).view(np.uint16), values.astype(np.float16).view(np.uint16))


def test_what_is_too_large_is_clipped():
    assert as_half(np.array([1e9, -np.inf], np.float32)).tolist() == [65504, -65504]
