"""Parakeet's spectrum, and its greedy decoding."""

from pathlib import Path

import numpy as np
import scipy.fft
import scipy.sparse

from sayso.acoustic.encoders.encoder import FRAMES_A_SECOND, SAMPLE_RATE, Shape, open_mapped
from sayso.acoustic.transcript import Transcript, TranscriptWord
from sayso.features.slaney import slaney_filters
from sayso.schema import Stored

PREDICTOR, JOINT, TOKENS = "predictor.onnx", "joint.onnx", "tokens.json"
WORD_START = "▁"

_WINDOW = np.hanning(400).astype(np.float32)
_FFT_SIZE = 512
_PRE_EMPHASIS = np.float32(0.97)
_POWER_FLOOR, _DEVIATION_FLOOR = np.float32(2**-24), 1e-5


class Tokens(Stored):
    """What the joint network's logits stand for: the pieces, then the blank, then the durations."""

    pieces: tuple[str, ...]
    durations: tuple[int, ...]  # rows to move on by
    most_a_row: int  # pieces, after which decoding moves on whatever the duration


class Runner:
    def __init__(self, folder: Path, shape: Shape) -> None:
        # As a sparse matrix, the filters start none of BLAS's threads.
        self._filters = scipy.sparse.csr_array(slaney_filters(shape.bands, _FFT_SIZE, SAMPLE_RATE).astype(np.float32))
        self._tokens = Tokens.model_validate_json((folder / TOKENS).read_bytes())
        self._predictor, self._joint = open_mapped(folder / PREDICTOR), open_mapped(folder / JOINT)
        self._row_seconds = shape.frames_per_row / FRAMES_A_SECOND
        self._fresh_state = np.zeros(self._predictor.get_inputs()[1].shape, np.float32)

    def frames(self, samples: np.ndarray, hops: np.ndarray) -> np.ndarray:
        """Log mel powers, each band standardised over the utterance. A window is centred on the start of its hop."""
        emphasised = samples - _PRE_EMPHASIS * np.pad(samples[:-1], (1, 0))
        padded = np.pad(emphasised, (len(_WINDOW) // 2, max(hops[-1] - len(samples), 0) + len(_WINDOW)))
        spectra = scipy.fft.rfft(padded[hops[:, None] + np.arange(len(_WINDOW))] * _WINDOW, _FFT_SIZE)
        bands = np.log((spectra.real**2 + spectra.imag**2) @ self._filters + _POWER_FLOOR, dtype=float)
        deviations = bands.std(axis=0, ddof=min(len(bands) - 1, 1))
        return ((bands - bands.mean(axis=0)) / (deviations + _DEVIATION_FLOOR)).astype(np.float32, order="C")

    def _predict(self, token: int, state: np.ndarray) -> list[np.ndarray]:
        return self._predictor.run(["prediction", "next_state"], {"token": np.array([token], np.int64), "state": state})

    def transcribe(self, rows: np.ndarray) -> Transcript:
        tokens, blank = self._tokens, len(self._tokens.pieces)
        prediction, state = self._predict(blank, self._fresh_state)
        words, row, stayed = list[TranscriptWord](), 0, 0
        while row < len(rows):
            logits = self._joint.run(["logits"], {"row": rows[row : row + 1], "prediction": prediction})[0][0]
            token, duration = int(logits[: blank + 1].argmax()), tokens.durations[logits[blank + 1 :].argmax()]
            if token != blank:
                piece, end = tokens.pieces[token], min(row + max(duration, 1), len(rows)) * self._row_seconds
                if piece.startswith(WORD_START) or not words:
                    words.append(TranscriptWord("", row * self._row_seconds, end, 1.0))
                word = words[-1]._replace(text=words[-1].text + piece.removeprefix(WORD_START))
                if any(map(str.isalnum, piece)):  # punctuation is not heard
                    chance = 1 / float(np.exp(logits[: blank + 1] - logits[token]).sum())
                    word = word._replace(end=end, probability=word.probability * chance)
                words[-1] = word
                prediction, state = self._predict(token, state)
            step = max(duration, token == blank or stayed + 1 == tokens.most_a_row)
            row, stayed = row + step, 0 if step else stayed + 1
        return [word for word in words if word.text]
