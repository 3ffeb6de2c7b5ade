"""How long speakers pause inside one turn, from which the default `complete_timeout_ms` is chosen.

python -m benchmarks.pauses --data DIR --split dev

A pause is a run of steps that the first pass takes for silence, between two runs that the endpointer takes for speech.
Each row counts the turns that a timer of that length would end early, if the words so far were a whole answer.
"""

from random import Random

import numpy as np

from benchmarks.real_speech import arguments
from sayso.decoding.speech import ONSET_SECONDS, SPEECH_BELOW
from sayso.intake.scoring import score_clip
from sayso.recognizer import open_model
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips

TIMERS_MS = (400, 500, 600, 700, 800, 900, 1000, 1200, 1500)
MOST_CLIPS = 500  # of each set


def longest_pause(model, samples):
    is_speech = score_clip(model, samples)[:, model.garbage.silence] < SPEECH_BELOW
    runs = model.step_seconds * np.flatnonzero(np.diff(is_speech, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= ONSET_SECONDS]
    return (runs[1:, 0] - runs[:-1, 1]).max(initial=0)


def main():
    args = arguments(__doc__)
    model, pauses = open_model(args.model), {}
    for name in ("calls-train", f"calls-{args.split}", "calls-unpaired", f"sentences-{args.split}"):
        listed = read_clips(args.data / f"en/{name}.jsonl")
        listed = [listed[at] for at in sorted(Random(0).sample(range(len(listed)), min(len(listed), MOST_CLIPS)))]
        pauses[name] = np.array([longest_pause(model, samples) for samples in load_audio(listed, model.sample_rate)])
    print("ms", *(f"{name} (of {len(found)})" for name, found in pauses.items()), sep="\t")
    for timer in TIMERS_MS:
        print(timer, *(np.count_nonzero(found >= timer / 1000 - 1e-6) for found in pauses.values()), sep="\t")


if __name__ == "__main__":
    main()
