"""Short trials of encoders for the second pass, at equal CPU time: python -m benchmarks.encoder_trials --data DIR

Each is scored on hard dev speech by its phone error: the likeliest state at each step, against the aligned phones.
"""

import tempfile
import time
from itertools import groupby
from pathlib import Path
from random import Random

import numpy as np
import torch
from rich.progress import Progress

from benchmarks.real_speech import arguments
from sayso.acoustic.second_pass import SecondNetwork
from sayso.bundles.shipped import open_bundle
from sayso_train.alignment.viterbi import UNKNOWN
from sayso_train.data.corpus import best_fitting
from sayso_train.data.examples import Examples
from sayso_train.evaluation.scoring import tally
from sayso_train.export.whisper_graph import export_frozen_layers, export_whisper
from sayso_train.jobs import find_recipe
from sayso_train.lexicons.phones import phone_of
from sayso_train.manifests.rows import ValidationReport
from sayso_train.manifests.selection import gather, split_manifests
from sayso_train.manifests.unpaired import unpaired_calls
from sayso_train.networks.whisper import EncoderShape, WhisperEncoder
from sayso_train.pipeline import Job, channel_for
from sayso_train.reproduction.labels import labelled_corpus
from sayso_train.train.second_pass import EncoderSchedule, SecondPassTrainer
from sayso_train.train.trainer import Schedule

SECONDS = 135  # of CPU, for each
SHAPES = [("base", 6, 3), ("base", 6, 4), ("tiny", 4, 1), ("base", 4, 2)]  # size, layers, frozen


class TimedSchedule(EncoderSchedule):
    began = 0.0

    def share(self, update):
        return min(max(2 * (1 - (time.process_time() - self.began) / SECONDS), 0), 1)


def labelled(job, split, start):
    data = job.noise_and_rooms
    clips = gather(split_manifests(data, "en", split), False, ValidationReport())
    calls = unpaired_calls(data / "en") if split == "train" else []
    with tempfile.TemporaryDirectory() as folder, Progress(transient=True) as progress:
        return labelled_corpus(start, job.recipe.lexicon(), clips, calls, Path(folder), job.processes, progress)


def hard_sets(job, dev):
    """Name to (samples, aligned states)."""
    channel, rng = channel_for(job, "dev", [aligned.samples for aligned in dev]), Random(0)

    def some(name, every):
        return [a for a in dev if a.clip.group == f"{name}-dev" and UNKNOWN not in a.alignment.states][::every]

    chosen = {"accents": some("accents", 2), "spelled": some("spelled", 3), "calls": some("calls", 2)}
    sets = {name: [(a.samples, a.alignment.states) for a in clips] for name, clips in chosen.items()}
    return sets | {"noisy": [(channel.apply(a.samples, 0.5, rng), a.alignment.states) for a in some("digits", 10)]}


def main():
    torch.set_num_threads(1)
    job = Job(recipe := find_recipe("en"), Schedule(1), [], noise_and_rooms=arguments(__doc__).data)
    start, lexicon = open_bundle(recipe.start), recipe.lexicon()
    priors = np.array(start.manifest.acoustic.log_priors, np.float32)
    corpus, sets = best_fitting(labelled(job, "train", start)), hard_sets(job, labelled(job, "dev", start))
    examples = Examples(
        corpus, recipe.mix, channel_for(job, "train", [a.samples for a in corpus]), lexicon.units, 80, 3
    )
    names = {state: phone_of(name) for name, unit in lexicon.units.items() for state in unit.states}

    def phones(states):
        return [phone for phone, _ in groupby(names[state] for state in states) if phone != "sil"]

    for size, layers, frozen in SHAPES:
        torch.manual_seed(0)
        network = WhisperEncoder(EncoderShape(f"openai/whisper-{size}", layers, frozen), lexicon.tying_keys)
        network.load_pretrained()
        lower, schedule = export_frozen_layers(network), TimedSchedule(60, 3e-4)
        trainer = SecondPassTrainer(network, lower, examples, 8000, priors, schedule, job.processes)
        TimedSchedule.began = time.process_time()
        while time.process_time() < schedule.began + SECONDS:
            trainer.step()
        served = SecondNetwork(export_whisper(network, 8000), recipe.second_pass, 240, len(priors), 8000)
        print(f"{size}, {layers} layers, {frozen} frozen: {trainer.update} updates")
        for name, items in sets.items():
            errors = tally((phones(states), phones(served.score(samples).argmax(axis=1))) for samples, states in items)
            print(f"  {name}: {errors.error_rate}", flush=True)


if __name__ == "__main__":
    main()
