"""Loads a model, and makes it recognise its bundle's own recording as it did when it was exported."""

from statistics import median

import numpy as np

from sayso.audio.files import open_audio
from sayso.audio.resampling import Resampler
from sayso.bundles.archive import SELF_TEST, Bundle
from sayso.engine.offline import recognize
from sayso.errors import BadBundle, SaysoError
from sayso.model import Model
from sayso.options import Options
from sayso.results import Result

_LONGEST_SECONDS = 30


def hear_self_test(model: Model, wav: bytes, grammar: str) -> Result:
    """With every pass that the model has."""
    prompt = model.prompt(Options(grammar=grammar, min_confidence=0, effort="full"))
    return recognize(prompt, open_audio(wav, max_seconds=_LONGEST_SECONDS))


def load_model(name: str, bundle: Bundle) -> Model:
    """The best of the bundle's models that is at hand. The self-test also warms every kernel. Raises BadBundle."""
    bundle = bundle.at_best()
    model, test = Model(name, bundle), bundle.manifest.self_test
    try:
        heard = hear_self_test(model, bundle.files[SELF_TEST], test.grammar)
    except Exception as error:  # the graph is the bundle's own, and can fail in any way
        cause = error if isinstance(error, SaysoError) else type(error).__name__
        raise BadBundle(f"The bundle's self-test could not run ({cause}). Export the bundle again.") from error
    if heard.text != test.text:
        raise BadBundle(f"The bundle fails its self-test: {heard.text[:60]!r} for {test.text[:60]!r}. Export it again.")
    # On another processor one boundary may move by a step, but not most of them.
    shifts = [word.start - start for word, start in zip(heard.words, test.word_starts, strict=False)]
    if shifts and abs(median(shifts)) > 0.75 * model.step_seconds:
        raise BadBundle(
            "The bundle fails its self-test: its words have moved. Check its lookahead, or export it again."
        )
    Resampler(2, 1).push(np.zeros(1, np.float32))  # the one kernel that the self-test may not have needed
    return model
