"""English digits, yes and no, in the telephone band."""

from sayso.features.settings import FeatureSettings
from sayso_train.data.clips import Clip
from sayso_train.data.sources import Source
from sayso_train.estimators.tdnn import Shape
from sayso_train.lexicons.english import DIGITS, English
from sayso_train.recipes.recipe import Recipe


def _single_digit(clip: Clip) -> bool:
    return clip.group == "digits-train" and len(clip.words) == 1


def _read_aloud(clip: Clip) -> bool:
    return clip.corpus in ("an4", "speechocean762")


RECIPE = Recipe(
    language="en",
    features=FeatureSettings(sample_rate=8000, bands=32, low_hz=80, high_hz=3800),
    shape=Shape(width=144, hidden=240, centred=(1, 1, 3), causal=(1, 2, 4, 7)),
    lexicon=English,
    mix=[
        Source(22, _single_digit, tempo=(0.75, 1.5)),
        Source(11, _single_digit, tempo=(0.9, 1.9), splice=DIGITS),
        Source(8, lambda clip: clip.group == "digits-train" and len(clip.words) > 1, tempo=(0.75, 1.5)),
        Source(4, _read_aloud, splice={*DIGITS, "o"}),
        Source(2, lambda clip: clip.corpus == "librispeech", tempo=(0.7, 1.1), splice={*DIGITS, "o"}),
        Source(9, lambda clip: clip.group == "synthetic-train"),
        Source(11, lambda clip: clip.group == "words-train"),
        Source(9, lambda clip: clip.group == "sentences-train" and _read_aloud(clip)),
        Source(15, lambda clip: clip.group == "sentences-train" and not _read_aloud(clip), tempo=(0.7, 1.15)),
    ],
    updates=5000,
)
