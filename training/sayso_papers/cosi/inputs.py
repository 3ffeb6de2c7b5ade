"""The network's input: its features, and the frames of its context window."""

from sayso.features.settings import FeatureSettings
from sayso_papers.cosi.utterances import RATE

FEATURES = FeatureSettings(sample_rate=RATE, bands=21, low_hz=100, high_hz=3800)
HOP = RATE * FEATURES.hop_ms / 1000  # samples
OFFSETS = (-6, -3, 0, 3, 6)  # frames of 10 ms
REACH = OFFSETS[-1]
