"""Bytes to samples: files, live audio, resampling and key tones. Samples are mono float32 in [-1, 1]."""
