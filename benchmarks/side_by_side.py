"""sayso and three peers on the same English clips: python -m benchmarks.side_by_side --data DIR

Run `sayso fetch en` first. Parakeet and Whisper are downloaded from Hugging Face. All hear a fixed sample of the single
digits, and Whisper, which is slow, a sample of every set.
"""

from itertools import product
from random import Random

import torch

from benchmarks.hard_speech import accents, yes_and_no
from benchmarks.peers import Parakeet, Sphinx, Whisper, for_peers, pcm
from benchmarks.real_speech import PARTS, arguments, english_digits, in_noise
from sayso import Recognizer
from sayso_train.evaluation.scoring import rate, tally

_SINGLES = 60
# PocketSphinx's word insertion penalty and its probability of silence, the defaults first
_PENALTIES = list(product((0.65, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6), (0.005, 0.3, 1.0)))


def sample(items, count):
    return Random(0).sample(items, min(count, len(items)))


def tuned(args, make, settings, count):
    """The recogniser with the setting that makes the fewest digit errors on `count` dev clips of each kind."""
    dev = type(args)(**vars(args) | {"split": "dev"})
    kinds = [accents(dev), *(english_digits(dev, part) for part in PARTS)]
    recordings, errors = [(for_peers(s), said) for kind in kinds for s, said in sample(kind, count)], {}
    for setting in settings:
        recognise = make(*setting)
        errors[setting] = tally([(said, recognise(recording)) for recording, said in recordings]).errors
    print(f"{make.__name__}, digit errors on dev: {errors}", flush=True)
    return make(*min(errors, key=errors.get))


def sayso(model):
    recognizer = Recognizer(model)

    def hear(samples, **options):
        return recognizer.recognize(pcm(samples), sample_rate=8000, **options).text

    return lambda samples: list(hear(samples, min_confidence=0)), lambda samples: hear(samples, grammar="boolean")


def peer(recogniser):
    return lambda samples: recogniser(for_peers(samples)), lambda samples: recogniser.yes_or_no(for_peers(samples))


# Each gives a function from 8 kHz samples to digits, and one to "true", "false" or "".
SYSTEMS = {
    "en-large": lambda args: sayso("en-large"),
    "en-small": lambda args: sayso("en-small"),
    "pocketsphinx": lambda args: peer(tuned(args, Sphinx, _PENALTIES, 12)),
    "parakeet": lambda args: peer(Parakeet()),
    "whisper": lambda args: peer(Whisper()),
}


def main():
    args, rng = arguments(__doc__, systems=list(SYSTEMS)), Random(0)
    torch.set_num_threads(1)
    sets = {"accents": accents(args)} | {part: english_digits(args, part) for part in PARTS}
    sets["single"] = sample(sets["single"], _SINGLES)
    sets["single, 5 dB"] = [(in_noise(args, samples, 8000, 5, rng), said) for samples, said in sets["single"]]
    answers, _ = yes_and_no(args)
    for system in args.systems:
        digits, yes_or_no = SYSTEMS[system](args)
        most = Whisper.CLIPS if system == "whisper" else len(answers)
        for name, items in sets.items():
            counts = tally([(said, digits(samples)) for samples, said in sample(items, most)])
            print(f"{system:13} {name:13} digits {counts.error_rate:18} clips {counts.string_error_rate}", flush=True)
        wrong = sum(yes_or_no(samples) != said for samples, said in sample(answers, most))
        print(f"{system:13} real calls' yes and no, wrong or refused: {rate(wrong, most)}", flush=True)


if __name__ == "__main__":
    main()
