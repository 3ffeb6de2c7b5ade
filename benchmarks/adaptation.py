"""What adapting to an unfamiliar line gains, loses and costs: python -m benchmarks.adaptation --data DIR

A shipped model has heard all the training speech, so the speech is passed through a line that it has not heard: a
narrow band, with clipping. The model is adapted on training speakers over that line, by the command that users run.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np
import scipy.signal
import soundfile

from benchmarks.real_speech import PARTS, clips
from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso.bundles.shipped import open_bundle
from sayso.model import Model
from sayso.options import Options
from sayso_train.cli.arguments import one_blas_thread
from sayso_train.evaluation.hearing import hear_all, judge, questions
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips
from sayso_train.manifests.rows import ValidationReport

RATE = 8000
BAND = scipy.signal.butter(6, [600, 1900], "bandpass", fs=RATE, output="sos")
SURE = 0.9


def over_the_line(samples):
    narrow = scipy.signal.sosfilt(BAND, samples)
    return np.clip(narrow / (np.abs(narrow).max() + 1e-9), -0.3, 0.3)


def write_manifest(path, rows):
    """Each row is a clip, its samples and its options."""
    with path.open("w") as manifest:
        for number, (clip, samples, options) in enumerate(rows):
            soundfile.write(audio := path.with_name(f"{path.stem}-{number}.wav"), samples, RATE)
            row = {"audio_filepath": audio.name, "text": clip.text, "speaker": clip.speaker, "options": options}
            print(json.dumps(row), file=manifest)
    return path


def some(pairs, most):
    return Random(0).sample(pairs, min(len(pairs), most))


def line_rows(data, split, most, line=over_the_line):
    """Real calls with a menu of their commonest turns in training, and digit strings."""
    turns = Counter(clip.text for clip in read_clips(data / "en" / "calls-train.jsonl"))
    menu = {"tag": "menu", "phrases": [text for text, _ in turns.most_common(20)]}
    calls = [(clip, line(audio), menu) for clip, audio in some(clips(data, "en/calls", split, RATE), most)]
    listed = [clip for clip in read_clips(data / "en" / f"digits-{split}.jsonl") if len(clip.words) > 1]
    strings = some(listed, most // 2)
    digits = {"tag": "strings"}
    pairs = zip(strings, load_audio(strings, RATE), strict=True)
    return calls, [(clip, line(audio), digits) for clip, audio in pairs]


def clean_rows(data, split, most):
    singles = [pair for pair in clips(data, "en/digits", split, RATE) if pair[0].corpus in PARTS["single"]]
    return [
        *((*pair, {"tag": "single digits, clean"}) for pair in some(singles, most)),
        *(
            (*pair, {"tag": "other words as digits, clean"})
            for pair in some(clips(data, "en/words", split, RATE), most)
        ),
    ]


def measure(name, bundle, manifest):
    validation = ValidationReport()
    asked = questions(Model("", bundle), read_clips(manifest), Options(), validation)
    outcomes = [judge(asked[index], hearing) for index, _, hearing in hear_all(asked, RATE, validation)]
    print(name)
    for tag in dict.fromkeys(question.tag for question in asked):
        verdicts = Counter(outcome.verdict() for outcome in outcomes if outcome.question.tag == tag)
        print(f"  {tag}: {verdicts['right_accept']} right and {verdicts['wrong_accept']} wrong of {verdicts.total()}")
    for threshold in (None, SURE):
        accepted = [outcome for outcome in outcomes if outcome.verdict(threshold).endswith("accept")]
        wrong, due = sum(not o.is_right for o in accepted), sum(1 - o.hearing.confidence for o in accepted)
        name = f"at {threshold} or more" if threshold else "among all accepted"
        print(f"  wrong {name}: {wrong} of {len(accepted)}, where confidence foretells {due:.1f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("--model", default="en", help="a shipped model's name, or a bundle's path")
    parser.add_argument("--adapted", type=Path, help="the adapted bundle; it is written here if it is missing")
    parser.add_argument("--digits-only", action="store_true", help="adapt on no other words")
    parser.add_argument("--keep", action="store_true", help="also draw on the data folder, as adapt --keep does")
    parser.add_argument("--clips", type=int, default=200, help="the most of each test set")
    args = parser.parse_args()
    one_blas_thread()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = args.adapted or folder / "adapted.sayso"
        if not out.exists():
            calls, strings = line_rows(args.data, "train", 200)
            rows = strings if args.digits_only else calls + strings
            print(
                f"Adapting on {len(rows)} clips, {sum(len(row[1]) for row in rows) / RATE:.0f} s of audio", flush=True
            )
            command = ["adapt", args.model, "--data", write_manifest(folder / "train.jsonl", rows), "--out", out]
            command += ["--threads=1", *["--keep", args.data] * args.keep]
            subprocess.run([sys.executable, "-m", "sayso_train", *command], check=True)
            print(f"It took {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.0f} s on the processor")
        calls, strings = line_rows(args.data, args.split, args.clips)
        test = write_manifest(folder / "test.jsonl", calls + strings + clean_rows(args.data, args.split, args.clips))
        before, after = open_bundle(args.model), open_bundle(str(out))
        calls, strings = line_rows(args.data, args.split, args.clips, line=lambda samples: samples)
        measure("Before, without the line", before, write_manifest(folder / "plain.jsonl", calls + strings))
        measure("Before", before, test)
        if before.manifest.second_pass:
            files = after.files | {SECOND_GRAPH: before.files[SECOND_GRAPH]}
            measure("After, with the second pass as it was", Bundle(files), test)
        measure("After", after, test)


if __name__ == "__main__":
    main()
