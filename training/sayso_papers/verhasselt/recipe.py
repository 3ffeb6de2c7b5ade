"""Trains both systems on English sentences, prints their comparison, and bundles the better transition system."""

from collections.abc import Sequence

import numpy as np

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso_papers.common.decoding import transcribe
from sayso_papers.common.experiment import AlignedClip, Experiment, print_table
from sayso_papers.common.networks import parameter_count
from sayso_papers.verhasselt.bundling import make_bundle
from sayso_papers.verhasselt.dataset import SegmentedSpeech, gated, prepare, spoken
from sayso_papers.verhasselt.evaluation import HEADS, EvaluationSet, cells, choose
from sayso_papers.verhasselt.observations import FEATURES
from sayso_papers.verhasselt.priors import Weights
from sayso_papers.verhasselt.system import System, TrainingSettings, train
from sayso_train.evaluation.scoring import Tally, tally

_CORPORA = ("librispeech", "an4")  # those of the test
_HELD_OUT, _GATED = 8, 10  # one speaker, and one clip, in so many
# The search, the language model, and the weight that brings it in.
_ROWS = [
    ("baseline", "unigram", ()),
    ("baseline", "bigram", ("power",)),
    ("transitions", "unigram", ()),
    ("transitions", "bigram, interpolated", ("share",)),
    ("transitions", "bigram, as a factor", ("power",)),
]


def _labelled(experiment: Experiment, split: str) -> list[AlignedClip]:
    return experiment.labelled("en", experiment.clips("en", f"sentences-{split}", *_CORPORA), FEATURES.sample_rate)


def _training_speech(experiment: Experiment) -> tuple[SegmentedSpeech, SegmentedSpeech]:
    """For the baseline, and for the transition network."""
    clips = [clip if index % _GATED else gated(clip) for index, clip in enumerate(_labelled(experiment, "train"))]
    held_out = set(sorted({clip.clip.speaker for clip in clips})[::_HELD_OUT])
    parts = [[clip for clip in clips if (clip.clip.speaker in held_out) == wanted] for wanted in (False, True)]
    minutes = [sum(len(clip.samples) for clip in part) / FEATURES.sample_rate / 60 for part in parts]
    experiment.log(f"{minutes[0]:.0f} minutes for the baseline, and {minutes[1]:.0f} for the transition network")
    return prepare(parts[0]), prepare(parts[1])


def _compare(system: System, dev: SegmentedSpeech, test: SegmentedSpeech) -> Weights:
    """Returns the weights with which the transition search did best on `dev`."""
    tuning, testing, rows, served = EvaluationSet(system, dev), EvaluationSet(system, test), [], []
    for search, language_model, names in _ROWS:
        weights, counts = choose(getattr(tuning, search), ("phone_cost", *names))
        chosen = ", ".join(f"{name} {getattr(weights, name):g}" for name in ("phone_cost", *names))
        rows.append((search, language_model, *cells(getattr(testing, search)(weights)), counts.error_rate, chosen))
        if search == "transitions":
            served.append((counts.errors, weights))
    print_table("Phone errors on the test sentences", ("Search", "Phone model", *HEADS, "On dev", "Weights"), rows)
    return min(served)[1]


def _served(bundle: Bundle, clips: Sequence[AlignedClip], transcripts: Sequence[np.ndarray]) -> None:
    heard = transcribe(bundle, (clip.samples for clip in clips), Options())
    outcomes = list(zip(map(spoken, transcripts), heard, strict=True))

    def of(*corpora: str) -> Tally:
        return tally(outcome for outcome, clip in zip(outcomes, clips, strict=True) if clip.clip.corpus in corpora)

    rows = [("all", *cells(of(*_CORPORA))), *((corpus, *cells(of(corpus))) for corpus in _CORPORA)]
    print_table("The bundle, through the serving decoder", ("Sentences", *HEADS), rows)


def run(experiment: Experiment) -> dict[str, Bundle]:
    system = train(*_training_speech(experiment), TrainingSettings(), experiment.log)
    weights_in = {name: parameter_count(getattr(system, name)) for name in System._fields[:3]}
    experiment.log(f"weights: {weights_in}")
    dev, clips = _labelled(experiment, "dev"), _labelled(experiment, "test")
    test = prepare(clips)
    bundle = make_bundle(system, _compare(system, prepare(dev), test), dev[0].samples)
    _served(bundle, clips, test.transcripts)
    return {"verhasselt": bundle}
