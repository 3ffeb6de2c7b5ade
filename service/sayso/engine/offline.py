"""A recording as one utterance: a stream that is fed at once and finished."""

from dataclasses import replace

import numpy as np

from sayso.audio.files import Recording, open_audio
from sayso.engine.stream import Stream, run_until_idle
from sayso.model import Prompt
from sayso.results import Final, Result


def offline_stream(prompt: Prompt, recording: Recording) -> Stream:
    """A stream with all its work queued. Its one event is the final."""
    options = prompt.options.model_copy(update={"endpointing": False, "encoding": None, "sample_rate": None})
    stream = Stream(replace(prompt, options=options), live=False)
    stream.send_recording(recording)
    stream.finish(recording.end)
    return stream


def recognize(prompt: Prompt, recording: Recording) -> Result:
    return next(event.result for event in run_until_idle(offline_stream(prompt, recording)) if isinstance(event, Final))


def recognize_samples(prompt: Prompt, samples: np.ndarray, sample_rate: int) -> Result:
    data = np.clip(samples, -1, 1).astype("<f4").tobytes()
    return recognize(prompt, open_audio(data, encoding="pcm_f32le", sample_rate=sample_rate))
