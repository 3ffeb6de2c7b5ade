"""What adapting on six minutes of accented digits gains, loses and costs: python -m benchmarks.adaptation --data DIR

The model to adapt has never heard that corpus. It is trained first, small and uncalibrated, unless --base exists.
"""

import argparse
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import torch

from benchmarks.real_speech import PARTS, Listener, english_digits
from benchmarks.real_speech import clips as real_clips
from sayso.bundles.shipped import open_bundle
from sayso_train import adaptation, pipeline
from sayso_train.cli.arguments import one_blas_thread, progress_bars
from sayso_train.evaluation.scoring import rate, tally
from sayso_train.manifests.clips import read_clips
from sayso_train.manifests.selection import split_manifests
from sayso_train.recipes import RECIPES
from sayso_train.train.trainer import Schedule

CORPUS = "speechocean762"
QUICK_UPDATES = 450


@contextmanager
def timed(what):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{what}: {time.perf_counter() - wall:.0f} s, of which {time.process_time() - cpu:.0f} s on the processor")


def quick_model(data, checkpoint):
    """From all English training speech but CORPUS, with a sixth of LibriSpeech's."""
    clips = [
        clip for path in split_manifests(data, "en", "train") for clip in read_clips(path) if clip.corpus != CORPUS
    ]
    books = sorted({clip.path for clip in clips if clip.corpus == "librispeech"})[::6]
    clips = [clip for clip in clips if clip.corpus != "librispeech" or clip.path in books]
    job = pipeline.Job(RECIPES["en"], Schedule(QUICK_UPDATES), clips, noise_and_rooms=data)
    with timed(f"Training on {len(clips)} clips"), progress_bars() as progress:
        return pipeline.train(job, checkpoint, progress)


def adapted_model(data, base, checkpoint, keep):
    clips = [clip for clip in read_clips(data / "en" / "digits-train.jsonl") if clip.corpus == CORPUS]
    seconds = sum(clip.duration for clip in clips)
    with timed(f"Adapting on {len(clips)} clips, {seconds:.0f} s of audio"), progress_bars() as progress:
        bundle = open_bundle(base)
        job = adaptation.adaptation_job(bundle, clips, data if keep else None)
        # The kept clips, which have a group, must add nothing of CORPUS.
        job = replace(job, clips=[clip for clip in job.clips if not (clip.group and clip.corpus == CORPUS)])
        return adaptation.adapt(job, bundle, checkpoint, progress)


def compare(args, models):
    for part in PARTS:
        items = english_digits(args, part)
        before, after = (tally(Listener(model, min_confidence=0).outcomes(items)).error_rate for model in models)
        print(f"{part} digit error: {before} before, {after} after")
    words = [samples for _, samples in real_clips(args.data, "en/words", args.split, 8000)]
    before, after = (sum(Listener(model).result(samples).status == "match" for samples in words) for model in models)
    print(f"other words accepted as digits: {rate(before, len(words))} before, {rate(after, len(words))} after")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("--base", type=Path, help="the quick model's bundle; it is written here if it is missing")
    parser.add_argument("--keep", action="store_true", help="also draw on the other corpora, as adapt --keep does")
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.set_flush_denormal(True)
    one_blas_thread()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        base, adapted = args.base or folder / "quick.sayso", folder / "adapted.sayso"
        if not base.exists():
            quick_model(args.data, folder / "quick.checkpoint").write(base)
        adapted_model(args.data, base, folder / "adapted.checkpoint", args.keep).write(adapted)
        compare(args, (base, adapted))


if __name__ == "__main__":
    main()
