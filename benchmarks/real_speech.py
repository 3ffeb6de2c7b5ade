"""The clips and strings that the benchmarks share, and their common arguments."""

import argparse
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

from sayso.options import Options
from sayso.recognizer import open_model
from sayso_train.data.channel import add_noise, excerpt, level
from sayso_train.data.clips import load_audio, read_clips
from sayso_train.data.surroundings import load_noises
from sayso_train.evaluation import strings
from sayso_train.evaluation.scoring import heard_symbols, recognize_samples
from sayso_train.lexicons.english import DIGITS

# The three English figures, by corpus.
PARTS = {"single": ("speech-commands", "fsdd"), "strings": ("an4",), "non-native": ("speechocean762",)}


def arguments(description, model="en"):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("--model", default=model, help="a shipped model's name, or a bundle's path")
    return parser.parse_args()


@cache
def clips(data, name, split, rate):
    """(clip, samples) for a set such as en/digits."""
    listed = read_clips(data / f"{name}-{split}.jsonl")
    return list(zip(listed, load_audio(listed, rate), strict=True))


def english_digits(args, part):
    """(samples at 8 kHz, digits) for one of PARTS."""
    chosen = [pair for pair in clips(args.data, "en/digits", args.split, 8000) if pair[0].corpus in PARTS[part]]
    return [(samples, [DIGITS[word] for word in clip.words]) for clip, samples in chosen]


def trimmed(samples, rate):
    """From the first to the last 10 ms that are within 30 dB of the loudest and 10 dB above the quietest tenth."""
    size = rate // 100
    energy = 10 * np.log10(samples[: len(samples) // size * size].reshape(-1, size).var(axis=1) + 1e-12)
    floor = np.percentile(energy, 10) + 10
    loud = np.flatnonzero(energy >= max(energy.max() - 30, min(floor, energy.max() - 15)))
    return samples[loud[0] * size : (loud[-1] + 1) * size]


def english_voices(args):
    """The speakers of at least five different single digits, trimmed by energy."""
    singles = [pair for pair in clips(args.data, "en/digits", args.split, 8000) if pair[0].corpus in PARTS["single"]]
    cuts = [strings.Cut(clip.speaker, DIGITS[clip.text], trimmed(samples, 8000)) for clip, samples in singles]
    return strings.voices(cuts, fewest=5)


@cache
def noises(data, split, rate):
    return load_noises(data, split, rate)


def in_noise(args, samples, rate, snr_db, rng: Random):
    """The ratio is to the level of the clip without its leading and trailing silence."""
    noise = excerpt(rng.choice(noises(args.data, args.split, rate)), len(samples), rng)
    while level(noise) < 1e-5:  # some recordings are padded with digital silence
        noise = excerpt(rng.choice(noises(args.data, args.split, rate)), len(samples), rng)
    mixed = add_noise(samples, noise, level(trimmed(samples, rate)), snr_db)
    return mixed / max(np.abs(mixed).max(), 1)


class Listener:
    """A model with fixed options."""

    _open = staticmethod(cache(open_model))

    def __init__(self, model, **options):
        self.model = self._open(model)
        self.prompt = self.model.prompt(Options(**options))

    def result(self, samples, rate=8000):
        return recognize_samples(self.prompt, samples, rate)

    def outcomes(self, items, rate=8000):
        """(reference, heard) for (samples, reference)."""
        return [(said, heard_symbols(self.prompt, self.result(samples, rate))) for samples, said in items]
