"""Samples as the bytes that a client sends."""

import io

import numpy as np
import soundfile

RATE = 8000


def silence(seconds, rate=RATE):
    return np.zeros(round(seconds * rate), np.float32)


def _encode(samples, rate, subtype, container):
    file = io.BytesIO()
    soundfile.write(file, np.clip(samples, -1, 32767 / 32768), rate, subtype, format=container)
    return file.getvalue()


def wav(samples, rate=RATE):
    return _encode(samples, rate, "PCM_16", "WAV")


def pcm(samples):
    """Headerless pcm_s16le."""
    return _encode(samples, RATE, "PCM_16", "RAW")


def mulaw(samples):
    return _encode(samples, RATE, "ULAW", "RAW")
