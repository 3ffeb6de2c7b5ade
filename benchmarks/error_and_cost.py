"""Plots digit error against CPU time, for sayso and three peers: python -m benchmarks.error_and_cost --data DIR

Run `sayso fetch en` first. Each system hears the real digit strings with one thread, and Whisper a sample of them.
"""

import time
from pathlib import Path

import torch
from matplotlib.figure import Figure

from benchmarks.hard_speech import accents, best_guess
from benchmarks.peers import Parakeet, Sphinx, Whisper, for_peers, pcm
from benchmarks.real_speech import arguments, english_digits
from benchmarks.side_by_side import sample
from sayso import Recognizer
from sayso_train.evaluation.scoring import tally

PLOT = Path(__file__).parents[1] / "docs" / "error-and-cost.png"
EFFORTS = ("fast", "auto", "full")
OWN, WHISPER = (*EFFORTS, "large"), "Whisper turbo"


def systems():
    """Each has a function that prepares 8 kHz samples, which is not timed, and one from those to digits."""

    def sayso(model, effort):
        recognizer = Recognizer(model)
        return pcm, lambda data: list(best_guess(recognizer.recognize(data, sample_rate=8000, effort=effort)))

    peers = {"PocketSphinx": Sphinx(), "Parakeet": Parakeet(), WHISPER: Whisper()}
    own = {effort: sayso("en-small", effort) for effort in EFFORTS} | {"large": sayso("en-large", "auto")}
    return own | {name: (for_peers, peer) for name, peer in peers.items()}


def measure(compared, strings):
    """For each system, milliseconds of CPU for a second of audio, and its tally of errors."""
    results = {}
    for name, (prepare, recognise) in compared.items():
        heard = sample(strings, Whisper.CLIPS) if name == WHISPER else strings
        recordings, began = [prepare(samples) for samples, _ in heard], time.process_time()
        counts = tally([(said, recognise(recording)) for recording, (_, said) in zip(recordings, heard, strict=True)])
        results[name] = (
            1000 * (time.process_time() - began) / (sum(len(samples) for samples, _ in heard) / 8000),
            counts,
        )
    return results


def plot(results):
    figure = Figure(figsize=(8.4, 3.6), layout="tight")
    for axes, (title, measured) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        points = {name: (cost, 100 * counts.errors / counts.symbols) for name, (cost, counts) in measured.items()}
        axes.plot(*zip(*(points[name] for name in OWN), strict=True), "o-", label="sayso")
        for name, point in points.items():
            if name not in OWN:
                axes.plot(*point, "s", color="gray")
            offset, side = ((7, -3), "left") if name == "full" else ((0, 7), "center")  # it can lie on auto
            axes.annotate(name, point, offset, textcoords="offset points", ha=side)
        top = max(error for _, error in points.values())
        axes.set(xscale="log", xlim=(0.4, 8000), ylim=(-0.04 * top, 1.18 * top), title=title)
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
    compared = systems()
    measure(compared, sets["Native speakers"][:1])  # loads and compiles
    results = {title: measure(compared, strings) for title, strings in sets.items()}
    for title, measured in results.items():
        for name, (cost, counts) in measured.items():
            print(f"{title:21} {name:13} {cost:7.2f} ms a second; digit error {counts.error_rate}")
    plot(results)


if __name__ == "__main__":
    main()
