"""Plots digit error against CPU time, for each effort and two peers: python -m benchmarks.error_and_cost --data DIR

Every system hears each real digit string in turn, with one thread. Whisper is downloaded from Hugging Face.
"""

import time
from collections import defaultdict
from pathlib import Path

import torch
from matplotlib.figure import Figure

from benchmarks.hard_speech import accents, best_guess
from benchmarks.peers import Sphinx, Whisper, for_peers, pcm
from benchmarks.real_speech import arguments, english_digits
from benchmarks.serving import verdict
from sayso import Recognizer
from sayso_train.evaluation.scoring import tally

PLOT = Path(__file__).parents[1] / "docs" / "error-and-cost.png"
EFFORTS = ("fast", "auto", "full")


def systems(args):
    """Each has a function that prepares 8 kHz samples, which is not timed, and one from those to digits."""
    recognizer = Recognizer(args.model)

    def sayso(effort):
        return pcm, lambda data: list(best_guess(recognizer.recognize(data, sample_rate=8000, effort=effort)))

    peers = {"PocketSphinx": (for_peers, Sphinx()), "Whisper base": (for_peers, Whisper(only_digits=True))}
    return {effort: sayso(effort) for effort in EFFORTS} | peers


def measure(compared, strings):
    """For each system, milliseconds of CPU for a second of audio, and its tally of errors."""
    spent, outcomes = defaultdict(float), defaultdict(list)
    for samples, said in strings:
        for name, (prepare, recognise) in compared.items():
            recording, began = prepare(samples), time.process_time()
            outcomes[name].append((said, recognise(recording)))
            spent[name] += time.process_time() - began
    seconds = sum(len(samples) for samples, _ in strings) / 8000
    return {name: (1000 * spent[name] / seconds, tally(outcomes[name])) for name in compared}


def plot(results):
    figure = Figure(figsize=(8.4, 3.6), layout="tight")
    for axes, (title, measured) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        points = {name: (cost, 100 * counts.errors / counts.symbols) for name, (cost, counts) in measured.items()}
        axes.plot(*zip(*(points[effort] for effort in EFFORTS), strict=True), "o-", label="sayso, by effort")
        for name, point in points.items():
            if name not in EFFORTS:
                axes.plot(*point, "s", color="gray")
            offset, side = ((7, -3), "left") if name == "full" else ((0, 7), "center")  # it can lie on auto
            axes.annotate(name, point, offset, textcoords="offset points", ha=side)
        top = max(error for _, error in points.values())
        axes.set(xscale="log", xlim=(0.4, 5000), ylim=(-0.04 * top, 1.18 * top), title=title)
        axes.set(xlabel="CPU for a second of audio (ms)", ylabel="digit error (%)")
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.grid(alpha=0.3)
        axes.legend(loc="center right")
    figure.savefig(PLOT, dpi=110)


def main():
    args = arguments(__doc__)
    torch.set_num_threads(1)
    sets = {
        "Native speakers": english_digits(args, "strings"),
        "Accents and learners": accents(args) + english_digits(args, "non-native"),
    }
    compared = systems(args)
    measure(compared, sets["Native speakers"][:1])  # loads and compiles
    results = {title: measure(compared, strings) for title, strings in sets.items()}
    for title, measured in results.items():
        for name, (cost, counts) in measured.items():
            print(f"{title:21} {name:13} {cost:7.2f} ms a second; digit error {counts.error_rate}")
        ratio = measured["Whisper base"][0] / measured["full"][0]
        verdict(f"{title}, effort=full", f"{ratio:.0f} times Whisper base's speed", "at least 20", ratio >= 20)
    plot(results)


if __name__ == "__main__":
    main()
