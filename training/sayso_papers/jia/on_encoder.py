"""The same comparison on a pretrained encoder's features, with each system trained until dev stops improving."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from time import process_time

import numpy as np
from torch import Tensor, nn

from sayso_papers.common.decoding import ScoreDecoder
from sayso_papers.common.encoder import EncoderFeatures
from sayso_papers.common.experiment import Experiment
from sayso_papers.common.fitting import in_batches, until_dev_stops_improving
from sayso_papers.common.networks import parameter_count
from sayso_papers.jia.bundling import Weighting, acoustic_settings, manifest_of, unigram_costs
from sayso_papers.jia.evaluation import best_weighting, count_by_speaker, difference, recordings
from sayso_papers.jia.fitting import classify, pretrain, tune_gates
from sayso_papers.jia.inputs import Inputs
from sayso_papers.jia.inventory import InitialsAndFinals, toneless
from sayso_papers.jia.labels import Rows
from sayso_papers.jia.recipe import System, frame_figures, label, networks, print_columns, syllable_error

_PASSES = 2  # in a round
_WEIGHTINGS = [Weighting(*pair) for pair in product((0.2, 0.3, 0.45, 0.65), (-1, 0.5, 2))]


def _train(lexicon: InitialsAndFinals, rows: Rows, dev: Rows, priors: Tensor) -> Iterator[tuple[System, int]]:
    """Each with its best round. Its time includes the rounds that showed that one to be the best."""

    def dev_loss(network: nn.Module) -> float:
        return nn.functional.nll_loss(in_batches(network, dev.inputs), dev.states).item()

    perceptron, tree = networks(lexicon, rows.inputs.shape[1], priors)
    began = process_time()
    perceptron, rounds = until_dev_stops_improving(perceptron, lambda net: classify(net, *rows, _PASSES), dev_loss)
    yield System("MLP", perceptron, process_time() - began), rounds
    began = process_time()
    tree, rounds = until_dev_stops_improving(tree, lambda net: pretrain(net, *rows, _PASSES), dev_loss)
    yield System("HNN, pre-trained", tree, pretraining := process_time() - began), rounds
    began = process_time()
    tree, rounds = until_dev_stops_improving(tree, lambda net: tune_gates(net, *rows, 1), dev_loss)
    yield System("HNN, after GEM", tree, pretraining + process_time() - began), rounds


def run_on_encoder(experiment: Experiment) -> None:
    """There are as many components as a window of cepstra has values, so the networks keep their sizes."""
    lexicon, features = InitialsAndFinals(), EncoderFeatures(Inputs().size)
    dev, test = (recordings(experiment.clips("zh", f"sentences-{split}")) for split in ("dev", "test"))
    rows, dev_rows = label(experiment, lexicon, features, dev)
    dev_inputs, test_inputs = ([features.of_clip(one.samples) for one in part] for part in (dev, test))
    said = (syllable for clip in experiment.clips("zh", "sentences-train") for syllable in toneless(clip.words))
    priors, costs = rows.priors(lexicon.states), unigram_costs(said)

    def scores(network: nn.Module, inputs: list[Tensor]) -> list[np.ndarray]:
        return [in_batches(network, steps).float().numpy() for steps in inputs]

    columns: dict[str, dict[str, object]] = {}
    baseline: dict[str, int] = {}
    for (name, network, seconds), rounds in _train(lexicon, rows, dev_rows, priors):
        manifest = partial(manifest_of, network, acoustic_settings(priors), costs)
        weighting, on_dev = best_weighting(_WEIGHTINGS, manifest, dev, scores(network, dev_inputs))
        on_test = count_by_speaker(test, map(ScoreDecoder(manifest(weighting)), scores(network, test_inputs)))
        baseline = baseline or on_test
        columns[name] = {
            "Weights": parameter_count(network),
            "Best round": rounds,
            "Training, CPU s": f"{seconds:.0f}",
            **frame_figures(lexicon, network, dev_rows),
            "Scale, penalty": f"{weighting.scale}, {weighting.penalty}",
            "Syllable error, dev": on_dev.error_rate,
            "Syllable error, test": syllable_error(on_test, test),
            "Test errors beyond the MLP's": "" if on_test is baseline else difference(on_test, baseline),
        }
        experiment.log(f"{name}: {on_dev.error_rate} on dev")
    print_columns("Toneless syllables in Mandarin sentences, on the encoder's features", columns)
