"""The calls that one core carries with an idle server's answers, and what twice as many callers then get.

Callers say real accented strings for a quarter of their time. `--release DIR` names a checkout of another version,
which is measured in the same run at `effort=full`. `--models` is a comma-separated list.
"""

from itertools import cycle
from pathlib import Path
from random import Random

import numpy as np

from benchmarks import serving
from benchmarks.real_speech import trimmed
from sayso.loadtest.capacity import find_capacity
from sayso.loadtest.script import Script
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips

_SPEECH_SHARE = 0.25
_MOST_MS, _MOST_OVERLOADED_MS = 400, 1000  # at the 99th percentile
_TIMES_THE_RELEASE = {"en-small": 1.6, "en-large": 0.25}
_FROM_CHECKOUT = "import sys; sys.path.insert(0, {!r}); from sayso.cli import main; main()"


def accented_calls(args):
    """Two entries each. The waits before them vary, so that callers who come together do not finish together."""
    rate, rng, noise = serving.WIRE.sample_rate, Random(0), np.random.default_rng(0)
    listed = read_clips(args.data / "en/accents-test.jsonl")
    strings = [trimmed(clip, rate) for clip in load_audio(listed[: 2 if args.quick else None], rate)]
    mean_wait = 0.1 if args.quick else 1 / _SPEECH_SHARE - 1
    waits = rng.sample(np.linspace(0, 2 * mean_wait, len(strings)).tolist(), len(strings))
    said = [
        np.concatenate([noise.normal(0, 1e-3, round(wait * len(string))).astype(np.float32), string])
        for wait, string in zip(waits, strings, strict=True)
    ]
    print(f"{len(said)} entries, {sum(map(len, strings)) / sum(map(len, said)):.0%} speech")
    frames = cycle([serving.WIRE.frames(samples) for samples in said])
    return [Script([next(frames), next(frames)]) for _ in range(-(-len(said) // 2))]


def capacity_of(name, callers, args):
    print(f"\n{name}")

    def faults_at(streams):
        return callers.run(streams, args.seconds).faults(_MOST_MS)

    found = find_capacity(faults_at, args.first, args.most, args.trials)
    print(f"{name}: {found}")
    return found.streams


def overload(model, callers, streams, args):
    print(f"\n{model}: {2 * streams} callers")
    report = callers.run(2 * streams, args.seconds)
    counts = f"{report.wrong} differ, {report.lost.total()} lost, {report.right} right, {report.refused} refused"
    serving.verdict("texts, against an idle server's", counts, "none differ or lost", not (report.wrong or report.lost))
    serving.verdict_on_latency("admitted calls", report, most_ms=_MOST_OVERLOADED_MS)


def main():
    sizes = {"seconds": (60.0, 0.5), "first": (50, 2), "most": (1000, 2), "trials": (10, 1)}
    args = serving.arguments(__doc__, **sizes, models=("en-small,en-large", "en"), release=("", ""))
    scripts, before = accented_calls(args), 0
    if args.release:
        program = ["-c", _FROM_CHECKOUT.format(str(Path(args.release, "service").resolve(strict=True)))]
        with serving.pinned_server(program=program, max_streams=args.most) as server:
            before = capacity_of("the release, effort=full", serving.Callers(server.url, scripts, "full"), args)
    for model in args.models.split(","):
        with serving.pinned_server() as server:
            callers = serving.Callers(server.url, scripts, "auto", model)
            streams = capacity_of(model, callers, args)
            overload(model, callers, streams or args.first, args)
        if before and (least := _TIMES_THE_RELEASE.get(model)):
            shown = f"{streams} calls against {before}"
            serving.verdict(model, shown, f"at least {least} times the release's", streams >= least * before)


if __name__ == "__main__":
    main()
