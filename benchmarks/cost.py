"""Audio recognised per CPU second, against PocketSphinx in the same run: python -m benchmarks.cost --data DIR"""

import time
from random import Random

from benchmarks.peers import RATE, Sphinx, for_peers, pcm
from benchmarks.real_speech import PARTS, arguments, clips, english_digits
from sayso import Recognizer


def speed(recognise, recordings, rate):
    recognise(recordings[0])
    began = time.process_time()
    for recording in recordings:
        recognise(recording)
    return sum(map(len, recordings)) / 2 / rate / (time.process_time() - began)


def main():
    args = arguments(__doc__)
    digits = [samples for part in PARTS for samples, _ in english_digits(args, part)]
    peer = speed(Sphinx(), [for_peers(samples) for samples in digits], RATE)
    print(f"PocketSphinx on {len(digits)} English digit clips: {peer:.0f} s of audio a CPU second")

    def ours(name, recognizer, recordings, rate, **options):
        def recognise(recording):
            return recognizer.recognize(recording, sample_rate=rate, min_confidence=0, **options)

        own = speed(recognise, [pcm(samples) for samples in recordings], rate)
        print(f"sayso, {name}: {own:.0f} s, {own / peer:.1f} times PocketSphinx")

    english = Recognizer(args.model)
    ours("the same clips", english, digits, 8000)
    sentences = [samples for _, samples in clips(args.data, "zh/sentences", args.split, 16000)]
    ours("Mandarin sentences, all syllables", Recognizer("zh"), sentences, 16000)

    rng = Random(0)
    choices = [f"{rng.randrange(10**10):010}" for _ in range(10_000)]
    began = time.process_time()
    english.stream(choices=choices)
    print(f"10,000 choices of ten digits compile in {time.process_time() - began:.2f} s")
    strings = [samples for samples, _ in english_digits(args, "strings")]
    ours("strings against those choices", english, strings, 8000, choices=choices)


if __name__ == "__main__":
    main()
