"""Mandarin syllables with tones, digits, yes and no."""

from sayso.features.settings import FeatureSettings
from sayso_train.data.sources import Source
from sayso_train.estimators.tdnn import Shape
from sayso_train.lexicons.mandarin import DIGITS, Mandarin
from sayso_train.recipes.recipe import Recipe

_SPOKEN_DIGITS = {*DIGITS, "yi2", "yi4", "wu2", "jiu2"}

RECIPE = Recipe(
    language="zh",
    features=FeatureSettings(sample_rate=16000, bands=44, low_hz=60, high_hz=7400, pitch=True),
    shape=Shape(width=176, hidden=288, centred=(1, 1, 2, 2), causal=(1, 3, 6)),
    lexicon=Mandarin,
    mix=[
        Source(34, lambda clip: clip.group == "sentences-train", tempo=(0.7, 1.2)),
        Source(26, lambda clip: clip.group == "syllables-train" and (clip.duration or 0) > 0.6, tempo=(0.9, 3.0)),
        Source(19, lambda clip: clip.group == "syllables-train" and (clip.duration or 0) <= 0.6, tempo=(0.55, 1.5)),
        Source(11, lambda clip: clip.group == "words-train", tempo=(0.8, 1.9)),
        Source(4, lambda clip: clip.group == "synthetic-train", tempo=(0.65, 1.2)),
        Source(4, lambda clip: clip.group == "sentences-train", tempo=(0.65, 1.1), splice=_SPOKEN_DIGITS),
        Source(2, lambda clip: clip.group in ("syllables-train", "words-train"), (1, 2.5), _SPOKEN_DIGITS),
    ],
    updates=4500,
    noisy_share=0.45,
    telephone_share=0.25,
)
