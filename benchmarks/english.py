"""English digit error, clean and through channels, and word times: python -m benchmarks.english --data DIR"""

from random import Random

from benchmarks.real_speech import PARTS, Listener, arguments, english_digits, english_voices, in_noise
from sayso_train.augment.channel import telephone_band
from sayso_train.augment.codecs import through_codec
from sayso_train.evaluation.scoring import rate, tally
from sayso_train.evaluation.strings import splice


def conditions(args):
    rng = Random(0)
    return {
        "clean": lambda samples: samples,
        "mu-law": lambda samples: through_codec(telephone_band(samples), "ULAW"),
        "GSM": lambda samples: through_codec(telephone_band(samples), "GSM610"),
        "noise 15 dB": lambda samples: in_noise(args, samples, 8000, 15, rng),
        "noise 5 dB": lambda samples: in_noise(args, samples, 8000, 5, rng),
    }


def word_times(args, listener):
    rng, voices = Random(0), english_voices(args)
    starts, ends, skipped = [], [], 0
    for _ in range(300):
        voice = rng.choice(voices)
        said = rng.choices(sorted(voice), k=5)
        samples, times = splice(voice, said, 8000, lambda: rng.choice([0, rng.uniform(0, 0.4)]), rng)
        words = listener.result(samples).words
        if [word.value for word in words] != said:
            skipped += 1
            continue
        starts += [word.start - start for word, (start, _) in zip(words, times, strict=True)]
        ends += [word.end - end for word, (_, end) in zip(words, times, strict=True)]
    for name, offsets in (("starts", starts), ("ends", ends)):
        close = rate(sum(abs(offset) <= 0.1 for offset in offsets), len(offsets))
        print(f"word {name} within 100 ms: {close}; median offset {1000 * sorted(offsets)[len(offsets) // 2]:+.0f} ms")
    print(f"{skipped} of 300 spliced strings were misrecognised, and have no times to compare")


def main():
    args = arguments(__doc__)
    listener = Listener(args.model, min_confidence=0)
    for condition, channel in conditions(args).items():
        for part in PARTS:
            counts = tally(listener.outcomes((channel(samples), said) for samples, said in english_digits(args, part)))
            print(f"{condition:12} {part:11} digits {counts.error_rate:18} strings {counts.string_error_rate}")
    word_times(args, listener)


if __name__ == "__main__":
    main()
