"""sayso, PocketSphinx and Whisper base on the same English clips: python -m benchmarks.side_by_side --data DIR

Whisper is slow, so all three hear a fixed sample. It is downloaded from Hugging Face.
"""

import time
from itertools import product
from random import Random

import torch

from benchmarks.english import conditions
from benchmarks.peers import Sphinx, Whisper, for_peers, pcm
from benchmarks.real_speech import PARTS, arguments, english_digits
from benchmarks.rejection import not_answers
from sayso import Recognizer
from sayso_train.evaluation.scoring import rate, tally

_SAMPLE = {"single": 60, "strings": 23, "non-native": 22}  # clips
_NOT_ANSWERS = 20  # clips of each kind
# PocketSphinx's word insertion penalty and its probability of silence, the defaults first
_PENALTIES = list(product((0.65, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), (0.005, 0.3, 1.0)))
_PROMPTS = ("", "four one nine, zero two, seven.")  # Whisper's


def sample(items, count):
    return Random(0).sample(items, min(count, len(items)))


def tuned(name, make, settings, items):
    """The recogniser with the setting that makes the fewest errors."""
    recordings, errors = [(for_peers(samples), said) for samples, said in items], {}
    for setting in settings:
        recognise = make(setting)
        errors[setting] = tally([(said, recognise(recording)) for recording, said in recordings]).errors
    print(f"{name}, digit errors on dev: {errors}", flush=True)
    return make(min(errors, key=errors.get))


def peers(args):
    dev = type(args)(**vars(args) | {"split": "dev"})

    def some(count):
        return [item for part in PARTS for item in sample(english_digits(dev, part), count)]

    return {
        "PocketSphinx": tuned("Penalties", lambda penalties: Sphinx(*penalties), _PENALTIES, some(100)),
        "Whisper base": tuned("Prompt", Whisper, _PROMPTS, some(15)),
    }


def compare(args, systems):
    """`systems` give each name's way to prepare 8 kHz samples, and to recognise what that gives."""
    spent, seconds = dict.fromkeys(systems, 0.0), 0.0
    for condition, channel in conditions(args).items():
        for part, count in _SAMPLE.items():
            items = [(channel(samples), said) for samples, said in sample(english_digits(args, part), count)]
            seconds += sum(len(samples) for samples, _ in items) / 8000
            for name, (prepare, recognise) in systems.items():
                recordings = [(prepare(samples), said) for samples, said in items]
                began = time.process_time()
                outcomes = [(said, recognise(recording)) for recording, said in recordings]
                spent[name] += time.process_time() - began
                counts = tally(outcomes)
                figures = f"digits {counts.error_rate:18} strings {counts.string_error_rate}"
                print(f"{condition:12} {part:11} {name:13} {figures}", flush=True)
    for name, cpu in spent.items():
        print(f"{name}: {seconds / cpu:.1f} s of audio a CPU second, {cpu / spent['sayso']:.0f} times sayso's cost")


def main():
    args = arguments(__doc__)
    torch.set_num_threads(1)
    recognizer = Recognizer(args.model)

    def sayso(**options):
        return pcm, lambda recording: list(recognizer.recognize(recording, sample_rate=8000, **options).text)

    others = {name: (for_peers, recognise) for name, recognise in peers(args).items()}
    recordings = [samples for kind in not_answers(args).values() for samples in sample(kind, _NOT_ANSWERS)]
    for name, (prepare, recognise) in ({"sayso": sayso()} | others).items():
        accepted = sum(bool(recognise(prepare(samples))) for samples in recordings)
        print(f"{name}, other speech and noise taken for digits: {rate(accepted, len(recordings))}", flush=True)
    compare(args, {"sayso": sayso(min_confidence=0)} | others)


if __name__ == "__main__":
    main()
