"""Checks a new bundle against words whose meanings and times are known, since its own self-test has only its own word.

A weak model may mishear them, so only what no weakness explains is refused: words that have changed places, and
times that are all early or all late.
"""

import json
from pathlib import Path
from statistics import median

import numpy as np

from sayso.audio.files import open_audio
from sayso.engine.offline import recognize_samples
from sayso.errors import BadBundle
from sayso.model import Model
from sayso.options import Options

# For each language: synthesised words, and for each its grammar, text, start and end.
FOLDER = Path(__file__).with_name("words")
_MARGIN_SECONDS = 0.25  # of silence around each
_FEWEST_TIMED = 5  # words that are heard rightly, for their times to say anything
_LARGEST_SHIFT_SECONDS = 0.045


def check_known_words(model: Model) -> None:
    """Raises BadBundle. A language or grammar that has no such words passes."""
    listing = FOLDER / f"{model.manifest.language.partition('-')[0].lower()}.json"
    if not listing.exists():
        return
    recording = open_audio(listing.with_suffix(".opus").read_bytes())
    samples, rate = np.concatenate(list(recording.slices())), recording.sample_rate
    heard, shifts = {}, []
    for grammar, text, start, end in json.loads(listing.read_bytes()):
        if grammar in model.manifest.grammars:
            clip = samples[round((start - _MARGIN_SECONDS) * rate) : round((end + _MARGIN_SECONDS) * rate)]
            prompt = model.prompt(Options(grammar=grammar, min_confidence=0, effort="fast"))
            result = recognize_samples(prompt, clip, rate)
            heard[text] = result.text
            if result.text == text:
                centre = (result.words[0].start + result.words[-1].end) / 2
                shifts.append(centre - len(clip) / rate / 2)
    for text in heard:
        if _comes_back_to(text, heard):
            raise BadBundle(
                f"The bundle has words in each other's places: it hears {text} as {heard[text]}. "
                "Check its lexicon and its grammars' values, and export it again."
            )
    if len(shifts) >= _FEWEST_TIMED and abs(shift := median(shifts)) > _LARGEST_SHIFT_SECONDS:
        raise BadBundle(
            f"The bundle times its words {1000 * abs(shift):.0f} ms {'late' if shift > 0 else 'early'}. "
            "Check that its lookahead is that of its network, and export it again."
        )


def _comes_back_to(text: str, heard: dict[str, str]) -> bool:
    """Whether it is heard as another word, which is heard as another, and so on round to itself."""
    chain = [text]
    while (following := heard.get(chain[-1], "")) not in chain:
        chain.append(following)
    return following == text and len(chain) > 1
