"""Audio recognised per CPU second, against PocketSphinx in the same run: python -m benchmarks.cost --data DIR"""

import time
from random import Random

from benchmarks.peers import RATE, Sphinx, for_peers, pcm
from benchmarks.real_speech import PARTS, arguments, clips, english_digits
from sayso import Recognizer

_TURN = 50  # clips that one system hears before the other does, so that a change in the machine's pace hits both


def seconds_spent(recognise, recordings):
    began = time.process_time()
    for recording in recordings:
        recognise(recording)
    return time.process_time() - began


def main():
    args = arguments(__doc__)
    sphinx, english = Sphinx(), Recognizer(args.model)
    parts = {part: [samples for samples, _ in english_digits(args, part)] for part in PARTS}
    digits = [samples for part in parts.values() for samples in part]

    def compare(name, recognizer, recordings, rate, peer_recordings, **options):
        def recognise(recording):
            return recognizer.recognize(recording, sample_rate=rate, min_confidence=0, **options)

        ours, theirs = [pcm(samples) for samples in recordings], [for_peers(samples) for samples in peer_recordings]
        recognise(ours[0])
        own_cpu = peer_cpu = 0.0
        for at in range(0, len(ours), _TURN):
            own_cpu += seconds_spent(recognise, ours[at : at + _TURN])
            peer_cpu += seconds_spent(sphinx, theirs[at : at + _TURN])
        own = sum(map(len, ours)) / 2 / rate / own_cpu
        peer = sum(map(len, theirs[: len(ours)])) / 2 / RATE / peer_cpu
        print(f"{name}, {len(ours)} clips: {own:.0f} s a CPU second; PocketSphinx {peer:.0f} s; {own / peer:.1f} times")

    strings = parts["strings"] + parts["non-native"]
    compare("all English digits, effort=fast", english, digits, 8000, digits, effort="fast")
    for effort in ("fast", "auto", "full"):
        compare(f"strings alone, effort={effort}", english, strings, 8000, strings, effort=effort)
    sentences = [samples for _, samples in clips(args.data, "zh/sentences", args.split, 16000)]
    compare("Mandarin sentences, against English digits", Recognizer("zh"), sentences, 16000, digits)

    rng = Random(0)
    choices = [f"{rng.randrange(10**10):010}" for _ in range(10_000)]
    began = time.process_time()
    english.stream(choices=choices)
    print(f"10,000 choices of ten digits compile in {time.process_time() - began:.2f} s")
    compare("strings against those choices", english, strings, 8000, strings, choices=choices, effort="fast")


if __name__ == "__main__":
    main()
