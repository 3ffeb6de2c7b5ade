"""A recording as one utterance: a stream that is fed at once and finished."""

import numpy as np

from sayso.audio.files import Recording, open_audio
from sayso.audio.resampling import Resampler
from sayso.bundles.archive import SELF_TEST, Bundle
from sayso.errors import BadBundle, SaysoError
from sayso.options import Options
from sayso.recognition.model import Model, Prompt
from sayso.recognition.stream import Stream, run_until_idle
from sayso.results import Final, Result

_SELF_TEST_SECONDS = 30


def offline_stream(prompt: Prompt, recording: Recording) -> Stream:
    """A stream with all its work queued. Its one event is the final."""
    options = prompt.options.model_copy(update={"endpointing": False, "encoding": None, "sample_rate": None})
    stream = Stream(Prompt(prompt.model, options, prompt.grammar), live=False)
    stream.send_recording(recording)
    stream.finish()
    return stream


def recognize(prompt: Prompt, recording: Recording) -> Result:
    return next(event.result for event in run_until_idle(offline_stream(prompt, recording)) if isinstance(event, Final))


def load_model(name: str, bundle: Bundle) -> Model:
    """Loads a model and makes it pass its self-test, which also warms every kernel. Raises BadBundle."""
    model, test = Model(name, bundle), bundle.manifest.self_test
    try:
        recording = open_audio(bundle.files[SELF_TEST], max_seconds=_SELF_TEST_SECONDS)
        heard = recognize(model.prompt(Options(grammar=test.grammar, min_confidence=0)), recording).text
    except Exception as error:  # the graph is the bundle's own, and can fail in any way
        cause = error if isinstance(error, SaysoError) else type(error).__name__
        raise BadBundle(f"The bundle's self-test could not run ({cause}). Export the bundle again.") from error
    if heard != test.text:
        raise BadBundle(f"The bundle fails its self-test: {heard[:60]!r} for {test.text[:60]!r}. Export it again.")
    Resampler(2, 1).push(np.zeros(1, np.float32))  # the one kernel that the self-test may not have needed
    return model
