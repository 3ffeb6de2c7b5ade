"""Short trials of Mandarin second passes: python -m benchmarks.mandarin_trials --data DIR --work DIR

Dev has one speaker of isolated syllables, which is too few to choose by. So each encoder is trained once without each
such training speaker, and is scored on that speaker and on dev. No test clip is read. It goes on after a stop.

The recipe's first pass was trained on the speakers of zh/syllables. They show how well the second pass does alone, and
only the others show how the two passes are best fused.
"""

import argparse
import json
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import soxr
from rich.progress import Progress

from benchmarks.mandarin import RATE, as_spoken, telephone
from sayso.acoustic.second_pass import fuse
from sayso.bundles.shipped import open_bundle
from sayso.decoding.decoder import decode
from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from sayso.whole_files import write_whole
from sayso_train import jobs
from sayso_train.cli.arguments import checked_data, set_up_torch
from sayso_train.cli.synthesis import synthetic_folder
from sayso_train.evaluation.scoring import TONE, TONELESS, tally
from sayso_train.manifests.audio import load_audio
from sayso_train.recipes import zh
from sayso_train.reproduction.labels import labelled_corpus
from sayso_train.reproduction.second_pass import train_second_pass
from sayso_train.train.checkpoint import fingerprint
from sayso_train.train.trainer import Schedule

ENCODERS = zh.ENCODERS | {
    "base-no-pitch": replace(zh.ENCODERS["base"], pitch=False),
    "base-no-padding-keys": replace(zh.ENCODERS["base"], padding_keys=False),
    **{f"base-{count}-frozen": replace(zh.ENCODERS["base"], frozen=count) for count in (1, 4)},
    "small-no-pitch": replace(zh.ENCODERS["small"], pitch=False),
}
USUAL_ENCODERS = ["base", "base-no-padding-keys", "base-no-pitch", "small"]
PADDING_STEPS = 12  # of real silence around a short clip, for an encoder with no padding keys, as English has it
# The second pass's weights for sounds and for tones.
ALONE = "second alone"
FUSIONS = {
    "first alone": (0, 0),
    ALONE: (1, 1),
    **{f"{sounds}, tones {tones}": (sounds, tones) for sounds in (0.5, 0.65, 0.8) for tones in (0, 0.5, 0.8)},
}
BANDS = {"wide": lambda samples: samples, "telephone": lambda samples: soxr.resample(telephone(samples), 8000, RATE)}
SENTENCES = "dev sentences"


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real speech")
    parser.add_argument("--work", type=Path, required=True, help="for labels, checkpoints and outcomes")
    parser.add_argument("--encoders", nargs="+", choices=ENCODERS, default=USUAL_ENCODERS)
    parser.add_argument("--speakers", nargs="+", help="those to leave out in turn; by default all")
    parser.add_argument("--hours", type=float, default=2, help="of augmented audio, for each trial")
    parser.add_argument("--every", type=int, default=5, help="scores one clip in so many; odd, to meet every tone")
    parser.add_argument("--synthetic", type=Path, help="the folder that `sayso-train synthesise zh` filled")
    return parser.parse_args()


def is_isolated(clip):
    return clip.group.partition("-")[0] in ("syllables", "tables")


def hear(model, clips, fusions):
    """For each fusion and band, every clip's reference and what was heard."""
    outcomes, second = defaultdict(list), model.second_network
    for clip, recorded in zip(clips, load_audio(clips, RATE), strict=True):
        prompt = model.prompt(Options(length=1 if is_isolated(clip) else None, min_confidence=0))
        for band, channel in BANDS.items():
            samples = channel(recorded).astype("f4")
            scores = score_clip(model, samples), second.score(samples)
            for name in fusions:
                weights = dict(zip(("weight", "tone_weight"), FUSIONS[name], strict=True))
                best = decode(prompt, fuse(*scores, second.settings.model_copy(update=weights))).hypotheses()
                outcomes[f"{name}/{band}"].append((as_spoken(clip.words), best[0].text.split() if best else []))
    return outcomes


class Trials:
    def __init__(self, args, progress):
        self._args, self._progress, recipe = args, progress, jobs.find_recipe("zh")
        self._stage = replace(recipe.stages[0], hours=args.hours)
        synthetic, start = synthetic_folder(args.synthetic), open_bundle(recipe.start)
        with checked_data("zh", None) as validation:
            self._job = job = jobs.training_job(recipe, Schedule(0), [args.data], synthetic, [], start, validation)
        self._corpus = cache(self._label)
        self.speakers = sorted({clip.speaker for clip in job.clips if is_isolated(clip) and zh.is_whole(clip)})
        self.known = {clip.speaker for clip in job.clips if clip.group == "syllables-train"}  # to the first pass
        self._sets = defaultdict(list)
        for clip in (*job.clips, *job.dev):
            if is_isolated(clip) and clip.text[:-1] in SYLLABLES and clip.text[-1] != "5":
                self._sets[clip.speaker].append(clip)
        self._sets[SENTENCES] = [clip for clip in job.dev if not is_isolated(clip)]
        self._dev = [name for name in self._sets if name not in self.speakers]

    def _label(self):
        job, folder = self._job, self._args.work / "labels"
        folder.mkdir(parents=True, exist_ok=True)
        return labelled_corpus(job.start, job.recipe.lexicon(), job.clips, [], folder, job.processes, self._progress)

    def _bundle(self, encoder, speaker, stem):
        path, checkpoint = (self._args.work / f"{stem}.{suffix}" for suffix in ("sayso", "checkpoint"))
        if not path.exists():
            recipe, shape = self._job.recipe, ENCODERS[encoder]
            settings = recipe.second_pass.model_copy(update={"padding_steps": PADDING_STEPS * (not shape.padding_keys)})
            job = replace(self._job, recipe=replace(recipe, encoder=shape, second_pass=settings))
            corpus = [aligned for aligned in self._corpus() if aligned.clip.speaker != speaker]
            train_second_pass(job, self._stage, corpus, checkpoint, self._progress).write(path)
            checkpoint.unlink()
        return open_bundle(path)

    def outcomes(self, encoder, speaker):
        """By set, and then as `hear` gives them."""
        args = self._args
        stem = f"{encoder}-without-{speaker}-{args.hours:g}h-{fingerprint(self._job.clips)[-12:]}"
        path = args.work / f"{stem}-every-{args.every}.json"
        if not path.exists():
            self._progress.console.log(stem)
            model = Model("", self._bundle(encoder, speaker, stem))
            heard = {
                name: hear(model, self._sets[name][:: args.every], [ALONE] if name in self.known else FUSIONS)
                for name in (speaker, *self._dev)
            }
            write_whole(path, json.dumps(heard).encode())
        return json.loads(path.read_bytes())


def print_row(name, outcomes, fusion):
    rates = (tally(outcomes[f"{fusion}/{band}"], part).error_rate for band in BANDS for part in (TONELESS, TONE))
    print(f"  {name:38}", *(f"{rate:20}" for rate in rates))


def print_confusions(outcomes):
    counts = {"initials": Counter(), "finals": Counter(), "tones": tally(outcomes, TONE).confusions}
    for (said, heard), count in tally(outcomes, TONELESS).confusions.items():
        if said in SYLLABLES and heard in SYLLABLES:
            for kind, *pair in zip(counts, SYLLABLES[said], SYLLABLES[heard], strict=False):
                counts[kind][tuple(pair)] += count * (pair[0] != pair[1])
    for kind, counted in counts.items():
        print(f"    {kind} {counted.total()}:", ", ".join(f"{a}>{b} {n}" for (a, b), n in (+counted).most_common(10)))


def pooled(sets):
    joined = defaultdict(list)
    for outcomes in sets:
        for key, listed in outcomes.items():
            joined[key] += listed
    return joined


def report(encoder, by_speaker, known):
    print(f"\n{encoder:40}", *(f"{band + ', ' + part:20}" for band in BANDS for part in ("toneless", "tone")))
    left_out = {speaker: sets[speaker] for speaker, sets in by_speaker.items()}
    for speaker, outcomes in left_out.items():
        print_row(f"{speaker}, {ALONE}", outcomes, ALONE)
    print_row(f"all left out, {ALONE}", everyone := pooled(left_out.values()), ALONE)
    for band in BANDS:
        print(f"  their confusions, {band}")
        print_confusions(everyone[f"{ALONE}/{band}"])
    for name in dict.fromkeys(name for sets in by_speaker.values() for name in sets if name not in known):
        trials = [sets[name] for sets in by_speaker.values() if name in sets]
        print(f"  {name}, summed over {len(trials)} of the trials")
        for fusion in FUSIONS:
            print_row(f"  {fusion}", pooled(trials), fusion)


def main():
    args = arguments()
    set_up_torch(1)
    with Progress(transient=True) as progress:
        trials = Trials(args, progress)
        if unknown := set(args.speakers or ()) - set(trials.speakers):
            raise SystemExit(f"There is no speaker {min(unknown)}. Give some of: {', '.join(trials.speakers)}.")
        results = defaultdict(dict)
        for speaker in args.speakers or trials.speakers:  # so that a stopped run has compared all encoders on some
            for encoder in args.encoders:
                results[encoder][speaker] = trials.outcomes(encoder, speaker)
    for encoder, by_speaker in results.items():
        report(encoder, by_speaker, trials.known)


if __name__ == "__main__":
    main()
