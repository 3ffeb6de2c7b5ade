"""The clips and strings that the benchmarks share, and their common arguments."""

import argparse
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

from sayso.engine.offline import recognize_samples
from sayso.options import Options
from sayso.recognizer import open_model
from sayso_train.augment.channel import add_noise, excerpt, level
from sayso_train.augment.noise_and_rooms import load_noises
from sayso_train.evaluation import strings
from sayso_train.evaluation.scoring import heard_symbols
from sayso_train.lexicons.english import DIGITS
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips

# The three English figures, by corpus.
PARTS = {"single": ("speech-commands", "fsdd"), "strings": ("an4",), "non-native": ("speechocean762",)}


def arguments(description, model="en", **lists):
    """Each of `lists` becomes a flag that chooses some of its values, and by default all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("--model", default=model, help="a shipped model's name, or a bundle's path")
    for name, values in lists.items():
        parser.add_argument(f"--{name}", nargs="+", choices=values, default=values)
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


def _loud_runs(samples, size):
    """[run, (start, end)] in samples: frames within 30 dB of the loudest, and 10 dB above the quietest tenth."""
    energy = 10 * np.log10(samples[: len(samples) // size * size].reshape(-1, size).var(axis=1) + 1e-12)
    loud = energy >= max(energy.max() - 30, min(np.percentile(energy, 10) + 10, energy.max() - 15))
    return size * np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2)


def trimmed(samples, rate):
    """From the first loud 10 ms to the last."""
    runs = _loud_runs(samples, rate // 100)
    return samples[runs[0, 0] : runs[-1, 1]]


def one_word(samples, rate, margin=0):
    """Trims by energy, and leaves out what is not the word: clicks of under 30 ms, and sounds over 120 ms away."""
    runs = _loud_runs(samples, rate // 100)
    lengths = runs[:, 1] - runs[:, 0]
    runs = runs[lengths >= min(0.03 * rate, lengths.max())]
    groups = np.split(runs, np.flatnonzero(runs[1:, 0] - runs[:-1, 1] > 0.12 * rate) + 1)
    pieces = (samples[max(group[0, 0] - margin, 0) : group[-1, 1] + margin] for group in groups)
    return max(pieces, key=lambda piece: piece @ piece)


def english_voices(args, margin=0):
    """The speakers of at least five different single digits, trimmed by energy but for `margin` samples."""
    singles = [pair for pair in clips(args.data, "en/digits", args.split, 8000) if pair[0].corpus in PARTS["single"]]
    cuts = [strings.Cut(clip.speaker, DIGITS[clip.text], one_word(samples, 8000, margin)) for clip, samples in singles]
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
