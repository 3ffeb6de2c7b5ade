"""Plays audio faster or slower at the same pitch. Calibration and benchmarks use it; training's way is cheaper."""

import av
import av.filter
import numpy as np


def time_stretched(samples: np.ndarray, sample_rate: int, tempo: float) -> np.ndarray:
    """`tempo` is at least 0.5. It is FFmpeg's atempo filter, which overlaps and adds similar stretches."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(sample_rate=sample_rate, format="flt", layout="mono")
    graph.link_nodes(source, graph.add("atempo", str(tempo)), graph.add("abuffersink")).configure()
    padded = np.pad(samples.astype(np.float32), (0, sample_rate // 10))  # the filter can lose its last stretch
    frame = av.AudioFrame.from_ndarray(padded[None], "flt", "mono")
    frame.sample_rate = sample_rate
    graph.push(frame)
    graph.push(None)
    pieces = []
    while True:
        try:
            pieces.append(graph.pull().to_ndarray()[0])
        except av.EOFError:
            return np.concatenate(pieces)[: round(len(samples) / tempo)]
