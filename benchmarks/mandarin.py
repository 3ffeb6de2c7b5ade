"""Mandarin syllable, tone and digit error: python -m benchmarks.mandarin --data DIR"""

from random import Random

import numpy as np
import soxr

from benchmarks.real_speech import Listener, arguments, clips
from sayso.grammar.pronunciation.pinyin import spoken_forms
from sayso_train.augment.channel import telephone_band
from sayso_train.augment.codecs import through_codec
from sayso_train.evaluation import strings
from sayso_train.evaluation.references import References
from sayso_train.evaluation.scoring import TONE, TONELESS, tally
from sayso_train.lexicons.mandarin import Mandarin

RATE = 16000


def telephone(samples):
    return through_codec(telephone_band(soxr.resample(samples, RATE, 8000)), "ULAW")


def report(name, outcomes):
    toneless = tally(outcomes, TONELESS)
    print(f"{name:28} toneless {toneless.error_rate:19} tone {tally(outcomes, TONE).error_rate:19}", end=" ")
    print(f"with tone {tally(outcomes).error_rate}")
    print("   ", ", ".join(f"{said}>{heard} {count}" for (said, heard), count in toneless.confusions.most_common(12)))


def digit_strings(args):
    """There are no recorded strings, so they are spliced from each speaker's digit syllables, cut by alignment."""
    listener, rng = Listener(args.model, grammar="digits", min_confidence=0), Random(0)
    references = References(listener.prompt.grammar.vocabulary)
    for source in ("syllables", "sentences"):
        listed, audio = zip(*clips(args.data, f"zh/{source}", args.split, RATE), strict=True)
        voices = strings.voices(strings.cut_by_alignment(listener.model, Mandarin(), references, listed, audio), 5)
        items = []
        for _ in range(200):
            voice = rng.choice(voices)
            said = rng.choices(sorted(voice), k=rng.randint(4, 11))
            items.append((telephone(strings.splice(voice, said, RATE, lambda: rng.uniform(0, 0.15), rng)[0]), said))
        counts = tally(listener.outcomes(items))
        print(
            f"digits from {source:10} ({len(voices)} speakers) {counts.error_rate}, strings {counts.string_error_rate}"
        )
        print("   ", counts.confusions.most_common(8))


def main():
    args = arguments(__doc__, "zh")
    one, rng = Listener(args.model, length=1, min_confidence=0), np.random.default_rng(0)
    syllables = [(samples, clip.words) for clip, samples in clips(args.data, "zh/syllables", args.split, RATE)]
    toned = [(samples, said) for samples, said in syllables if said[0][-1] != "5"]
    report("isolated, tones 1 to 4", one.outcomes(toned, RATE))
    report("every third, telephone", one.outcomes((telephone(samples), said) for samples, said in toned[::3]))
    padded = [(np.pad(samples, 2 * RATE), said) for samples, said in toned[::9]]
    hissed = [(samples + rng.normal(0, 0.002, len(samples)), said) for samples, said in padded]
    report("every ninth, 2 s hiss around", one.outcomes(hissed, RATE))
    sentences = clips(args.data, "zh/sentences", args.split, RATE)
    spoken = [(samples, [forms[0] for forms in spoken_forms(clip.words)]) for clip, samples in sentences]
    report("sentences", Listener(args.model, min_confidence=0).outcomes(spoken, RATE))
    digit_strings(args)


if __name__ == "__main__":
    main()
