"""Runs a bundle's ONNX graph. The graph takes `frames` and `state`, and gives `log_posteriors` and `next_state`."""

import numpy as np
import onnxruntime
from pydantic import Field

from sayso.acoustic.outside_files import refuse_outside_files
from sayso.errors import BadBundle
from sayso.schema import Stored

_STATE_TYPES = {"tensor(float)": np.float32, "tensor(uint8)": np.uint8}
_MAX_STATE = 2**20  # values for one stream


class AcousticSettings(Stored):
    frames_per_step: int = Field(ge=1, le=10)  # the network scores once a step
    lookahead: int = Field(ge=0, le=50)  # steps by which its output lags its input
    log_priors: tuple[float, ...] = Field(min_length=2, max_length=20_000)  # one for each state
    extras: int = Field(0, ge=0, le=4096)  # values that follow each step's posteriors, for a bundle's own scoring
    initial_state: int = Field(0, ge=0, le=255)  # what a fresh stream's state is filled with
    scale: float = Field(gt=0, le=10)  # of log posterior over prior


def session_options() -> onnxruntime.SessionOptions:
    """For one thread: more cores mean more workers."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # a pattern is kept for every shape of batch ever seen
    options.log_severity_level = 4
    return options


def open_session(graph: bytes) -> onnxruntime.InferenceSession:
    """Raises BadBundle."""
    refuse_outside_files(graph)
    options = session_options()
    try:
        session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no other base
        raise graph_failure(error) from None
    # It keeps the graph's bytes, 20 MB for a second pass, only to fall back to the provider that it already has.
    # The one public way to avoid that is to load from a file, and a server may have nowhere to write one.
    session.disable_fallback()
    session._model_bytes = None
    return session


def graph_failure(error: Exception) -> BadBundle:
    problem = f"{type(error).__name__}: {str(error)[:300]}"
    return BadBundle(f"The ONNX graph does not run as the manifest describes ({problem}). Export it again.")


class Network:
    """Shared by all streams of a model."""

    def __init__(self, graph: bytes, settings: AcousticSettings, frame_size: int) -> None:
        self._session = open_session(graph)
        try:
            state = {value.name: value for value in self._session.get_inputs()}["state"]
            _, size = state.shape
            if size > _MAX_STATE:
                raise ValueError(f"its state has more than {_MAX_STATE} values")
            self.initial_state = np.full(size, settings.initial_state, _STATE_TYPES[state.type])
            frames = np.zeros((2, 3 * settings.frames_per_step, frame_size), np.float32)
            scores, states = self.run(frames, np.stack([self.initial_state] * 2))
        except Exception as error:
            raise graph_failure(error) from None
        expected = (2, 3, len(settings.log_priors) + settings.extras)
        if scores.shape != expected or scores.dtype != np.float32 or not np.isfinite(scores).all():
            raise BadBundle(
                f"The ONNX graph disagrees with the manifest: finite float32 scores of shape {expected} were expected, "
                f"and {scores.dtype} of shape {scores.shape} came. Export the bundle again."
            )
        if states.shape != (2, size) or states.dtype != self.initial_state.dtype:
            raise BadBundle("The ONNX graph's next_state differs from its state in shape or type. Export it again.")

    def run(self, frames: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From frames [stream, frame, value] and states [stream, value], log posteriors [stream, step, state]."""
        scores, next_states = self._session.run(["log_posteriors", "next_state"], {"frames": frames, "state": states})
        return scores, next_states
