"""The encoders that the tests share with the benchmarks."""

from benchmarks.audio_formats import FORMATS, HEADERLESS, encode

__all__ = ["FORMATS", "HEADERLESS", "encode"]
