"""Runs a prepared encoder, of any architecture.

An architecture's `writing.write(source, folder)` turns the makers' files into `Shape`'s file, the encoder's graph and
whatever else it needs. Its `running.Runner(folder, shape)` is a `Runner`.

The graph takes the `frames` [frame, band] of several utterances end to end, and their `lengths` in frames. It gives
`layer_1`, `layer_2` and so on, each [row, value]. An utterance's rows do not depend on the others in its batch.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from itertools import islice, pairwise
from pathlib import Path
from threading import Lock
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np
import onnxruntime

from sayso.acoustic.encoders.source import EncoderSource
from sayso.acoustic.network import session_options
from sayso.acoustic.transcript import Transcript
from sayso.audio.resampling import Resampler
from sayso.errors import BadBundle
from sayso.schema import Stored

GRAPH, SHAPE = "encoder.onnx", "shape.json"
SAMPLE_RATE = 16_000
FRAMES_A_SECOND = 100
CONTEXT_ROWS = 25  # heard on each side of a window, and then dropped


class Shape(Stored):
    bands: int
    layers: int
    width: int  # values in a row
    frames_per_row: int
    window_rows: int  # longer audio goes in windows, and the graph has room for their context too


class Runner(Protocol):
    def frames(self, samples: np.ndarray, hops: np.ndarray) -> np.ndarray:
        """The graph's input [frame, band], for the hops that begin at those of an utterance's samples."""

    @property
    def transcribe(self) -> Callable[[np.ndarray], Transcript] | None:
        """What turns the last layer's [row, value] into words, if the architecture has a decoder here."""


def open_mapped(path: Path) -> onnxruntime.InferenceSession:
    options = session_options()
    options.enable_cpu_mem_arena = False  # or each worker would keep for good what its longest entry needed
    return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])


class Encoder:
    """Shared by any number of models and threads."""

    def __init__(self, source: EncoderSource) -> None:
        folder = source.folder
        try:
            self.shape = Shape.model_validate_json((folder / SHAPE).read_bytes())
            self._session = open_mapped(folder / GRAPH)
            runner = import_module(f"{__package__}.{source.architecture}.running").Runner
            self.runner: Runner = runner(folder, self.shape)
        except Exception as error:  # ONNX Runtime's errors share no other base
            problem = f"{type(error).__name__}: {str(error)[:200]}"
            raise BadBundle(f"The encoder in {folder} does not load ({problem}). Run sayso fetch again.") from None

    def frames(self, samples: np.ndarray, sample_rate: int, hops: np.ndarray | None = None) -> np.ndarray:
        """[frame, band] of one utterance. Training gives `hops`, the sample at which each frame's 10 ms begin."""
        hops = np.arange(0, len(samples), sample_rate // FRAMES_A_SECOND) if hops is None else hops
        resampler = Resampler(sample_rate, SAMPLE_RATE)
        resampled = np.concatenate([resampler.push(samples), resampler.flush()])
        return self.runner.frames(resampled, hops * SAMPLE_RATE // sample_rate)

    def _rows(self, frames: np.ndarray) -> int:
        return -(-len(frames) // self.shape.frames_per_row)

    def _windows(self, frames: np.ndarray) -> list[tuple[np.ndarray, slice]]:
        """Each window's frames, and which of its rows are not context."""
        rows, per_row, windows = self._rows(frames), self.shape.frames_per_row, []
        count = -(-rows // self.shape.window_rows)
        for start, end in pairwise(rows * index // count for index in range(count + 1)):
            first = max(start - CONTEXT_ROWS, 0)
            windows.append(
                (frames[first * per_row : (end + CONTEXT_ROWS) * per_row], slice(start - first, end - first))
            )
        return windows

    def encode(self, utterances: Sequence[np.ndarray], layers: Sequence[int]) -> list[np.ndarray]:
        """From each utterance's frames, those layers' outputs [row, layer, value]. Layers count from 1."""
        windows = [self._windows(frames) for frames in utterances]
        pieces, wanted = zip(*(window for own in windows for window in own), strict=True)
        inputs = {"frames": np.concatenate(pieces), "lengths": np.array([len(piece) for piece in pieces], np.int64)}
        outputs = np.stack(self._session.run([f"layer_{layer}" for layer in layers], inputs), axis=1)
        rows = np.split(outputs, np.cumsum([self._rows(piece) for piece in pieces[:-1]], dtype=int))
        kept = (piece[part] for piece, part in zip(rows, wanted, strict=True))
        return [np.concatenate(list(islice(kept, len(own)))) for own in windows]


_OPEN: WeakValueDictionary[tuple[Path, int | None], Encoder] = WeakValueDictionary()
_OPENING = Lock()


def open_encoder(source: EncoderSource) -> Encoder:
    """One that has been fetched. A process opens it once, however many models use it. Raises BadBundle."""
    with _OPENING:
        key = source.folder, source.fetched_at
        encoder = _OPEN[key] = _OPEN.get(key) or Encoder(source)
        return encoder
