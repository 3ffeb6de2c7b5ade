"""Fills numba's cache by taking every shipped model down each path that serving has."""

from sayso import Recognizer
from sayso.bundles.archive import SELF_TEST, read_bundle
from sayso.bundles.shipped import shipped_bundles

if not shipped_bundles():
    raise SystemExit("The package holds no models. Build from the top of a whole checkout.")

for name, path in shipped_bundles().items():
    recognizer, recording = Recognizer(name), read_bundle(path.read_bytes()).files[SELF_TEST]
    recognizer.recognize(recording, nbest=3, length="1-8")
    for encoding, rate in [("mulaw", 8000), ("pcm_s16le", 16000), ("pcm_s16le", 44100)]:
        stream = recognizer.stream(encoding=encoding, sample_rate=rate)
        stream.feed(recording[-4000:])  # any bytes will do: kernels are compiled for types, not values
        stream.dtmf("5")
        stream.finish()
