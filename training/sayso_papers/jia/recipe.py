"""Trains the hierarchy and a perceptron of its size on the same labels, and compares them."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from time import process_time
from typing import NamedTuple

import torch
from torch import Tensor, nn

from sayso.bundles.archive import Bundle
from sayso_papers.common.encoder import EncoderFeatures
from sayso_papers.common.experiment import Experiment, print_table
from sayso_papers.common.fitting import in_batches
from sayso_papers.common.networks import parameter_count
from sayso_papers.jia.bundling import Exported, unigram_costs
from sayso_papers.jia.evaluation import Recording, choose_weighting, difference, errors_by_speaker, recordings
from sayso_papers.jia.fitting import classify, expectation, pretrain, tune_gates
from sayso_papers.jia.inputs import FEATURES, Inputs
from sayso_papers.jia.inventory import InitialsAndFinals, toneless
from sayso_papers.jia.labels import Aligner, Rows, Sentence, first_labels, rows_of
from sayso_papers.jia.networks import Hierarchy, Shape, perceptron_of_size
from sayso_train.evaluation.scoring import rate
from sayso_train.export.bundle import with_self_test

_REALIGNMENTS = 2
_PASSES, _TUNING_PASSES = 4, 1
_TRAINING_SENTENCES_SCORED = 250


class System(NamedTuple):
    name: str
    network: nn.Module
    seconds: float  # of CPU, to train it


def label(
    experiment: Experiment, lexicon: InitialsAndFinals, inputs: Inputs | EncoderFeatures, dev: Sequence[Recording]
) -> tuple[Rows, Rows]:
    """Fits `inputs`, and returns the rows of the training sentences and of `dev`."""
    labelled = experiment.labelled("zh", experiment.clips("zh", "sentences-train"), FEATURES.sample_rate)
    inputs.fit([one.samples for one in labelled])
    sentences = [Sentence(toneless(one.clip.words), inputs.of_clip(one.samples)) for one in labelled]
    labels = [first_labels(lexicon, one, len(s.inputs)) for one, s in zip(labelled, sentences, strict=True)]
    del labelled  # over a gigabyte of samples
    for _ in range(_REALIGNMENTS):
        aligner = Aligner(lexicon, rows_of(sentences, labels))
        labels = [aligner.labels(sentence) for sentence in sentences]
        experiment.log("realigned")
    held_out = [Sentence(one.syllables, inputs.of_clip(one.samples)) for one in dev]
    return rows_of(sentences, labels), rows_of(held_out, [aligner.labels(sentence) for sentence in held_out])


def networks(lexicon: InitialsAndFinals, inputs: int, priors: Tensor) -> tuple[nn.Module, Hierarchy]:
    """Untrained, and of one size."""
    tree = Hierarchy(inputs, lexicon.branches, priors, Shape())
    return perceptron_of_size(parameter_count(tree), inputs, lexicon.states), tree


def _train(lexicon: InitialsAndFinals, rows: Rows, priors: Tensor) -> Iterator[System]:
    perceptron, tree = networks(lexicon, rows.inputs.shape[1], priors)
    began = process_time()
    classify(perceptron, *rows, _PASSES)
    yield System("MLP", perceptron, process_time() - began)
    began = process_time()
    pretrain(tree, *rows, _PASSES)
    pretraining = process_time() - began
    yield System("HNN, pre-trained", deepcopy(tree), pretraining)
    began = process_time()
    tune_gates(tree, *rows, _TUNING_PASSES)
    yield System("HNN, after GEM", tree, pretraining + process_time() - began)


def frame_figures(lexicon: InitialsAndFinals, network: nn.Module, rows: Rows) -> dict[str, object]:
    scores, certainty = in_batches(network, rows.inputs), ""
    if isinstance(network, Hierarchy):
        posteriors = expectation(in_batches(network.log_paths, rows.inputs), in_batches(network.log_likelihoods, *rows))
        certainty = f"{posteriors.amax(dim=1).mean():.3f}"
    groups = [range(1), *(group for branch in lexicon.branches for group in branch)]
    leaves = torch.tensor([leaf for leaf, group in enumerate(groups) for _ in group])
    of_group = -scores.where(leaves == leaves[rows.states, None], -torch.inf).logsumexp(dim=1).mean()
    return {
        "Mean largest h, dev": certainty,
        "Cross entropy of the group, dev": f"{of_group:.3f}",
        "Cross entropy within it, dev": f"{nn.functional.nll_loss(scores, rows.states) - of_group:.3f}",
        "State error, dev": rate(int((scores.argmax(dim=1) != rows.states).sum()), len(scores)),
    }


def syllable_error(errors: dict[str, int], spoken: Sequence[Recording]) -> str:
    return rate(sum(errors.values()), sum(len(recording.syllables) for recording in spoken))


def print_columns(title: str, columns: dict[str, dict[str, object]]) -> None:
    table = [[figure, *(column[figure] for column in columns.values())] for figure in columns["MLP"]]
    print_table(title, ["", *columns], table)


def run(experiment: Experiment) -> dict[str, Bundle]:
    """The bundle is the hierarchy that does best on dev."""
    lexicon, inputs, clips = InitialsAndFinals(), Inputs(), experiment.clips("zh", "sentences-train")
    dev, test = (recordings(experiment.clips("zh", f"sentences-{split}")) for split in ("dev", "test"))
    seen = recordings(clips[:_TRAINING_SENTENCES_SCORED])
    rows, dev_rows = label(experiment, lexicon, inputs, dev)
    experiment.log(f"{len(rows.states)} rows to train on")
    priors, costs = rows.priors(lexicon.states), unigram_costs(s for clip in clips for s in toneless(clip.words))

    columns: dict[str, dict[str, object]] = {}
    hierarchies: list[tuple[int, Bundle]] = []
    baseline: dict[str, int] = {}
    for name, network, seconds in _train(lexicon, rows, priors):
        exported = Exported(inputs, network, priors, costs, dev[0].samples)
        weighting, on_dev = choose_weighting(exported, dev)
        bundle = with_self_test(exported.bundle(weighting))
        began = process_time()
        on_test = errors_by_speaker(bundle, test)
        decoding, baseline = process_time() - began, baseline or on_test
        columns[name] = {
            "Weights": parameter_count(network),
            "Training, CPU s": f"{seconds:.0f}",
            **frame_figures(lexicon, network, dev_rows),
            "Scale, penalty": f"{weighting.scale}, {weighting.penalty}",
            "Syllable error, train": syllable_error(errors_by_speaker(bundle, seen), seen),
            "Syllable error, dev": on_dev.error_rate,
            "Syllable error, test": syllable_error(on_test, test),
            "Test errors beyond the MLP's": "" if on_test is baseline else difference(on_test, baseline),
            "Recognising the test, CPU s": f"{decoding:.1f}",
        }
        if isinstance(network, Hierarchy):
            hierarchies.append((on_dev.errors, bundle))
        experiment.log(f"{name}: {on_dev.error_rate} on dev")
    print_columns("Toneless syllables in Mandarin sentences", columns)
    return {"jia": min(hierarchies, key=lambda pair: pair[0])[1]}
