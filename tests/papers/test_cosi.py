"""The mathematics of Cosi's system, on cases small enough for brute force."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
import torch

from sayso.acoustic.network import AcousticSettings
from sayso.acoustic.network import Network as Runtime
from sayso.features.extractor import Extractor
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import constraints_of
from sayso.options import Options
from sayso.search.viterbi import Search
from sayso_papers.common.bundling import export_windowed
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.windows import FrameTable
from sayso_papers.cosi.categories import SILENT, Categories
from sayso_papers.cosi.fitting import fit, negative_weights, output_error
from sayso_papers.cosi.grammar import digit_loop, units_of
from sayso_papers.cosi.inputs import FEATURES, OFFSETS, REACH
from sayso_papers.cosi.network import Estimator, Network, with_garbage
from sayso_papers.cosi.phonetics import ENGLISH, ITALIAN
from sayso_papers.cosi.targets import binary, first_labels, minimum_durations, realign
from sayso_papers.cosi.trellis import best_path, embed, forward_backward
from sayso_papers.cosi.utterances import Utterance, Word
from tests.speech import speech

OH, EIGHT, TWO = ("OW",), ("EY", "T"), ("T", "UW")
VALUES = {"oh": "0", "eight": "8", "two": "2"}
CATEGORIES = Categories(ENGLISH, {"oh": OH, "eight": EIGHT, "two": TWO})


def names(indices, categories=CATEGORIES):
    return " ".join(categories.names[index] for index in indices)


def random_scores(frames, seed=0):
    return np.random.default_rng(seed).normal(-3, 1.5, (frames, len(CATEGORIES) + 1)).astype(np.float32)


def spellings(words):
    """Every chain of categories that says the words, with or without each pause."""
    for pauses in product([False, True], repeat=len(words) + 1):
        chain = [SILENT] * pauses[0]
        for index, phones in enumerate(words):
            before, after = CATEGORIES.neighbours(words, index)
            before, after = "$sil" if pauses[index] else before, "$sil" if pauses[index + 1] else after
            chain += CATEGORIES.spell(phones, before, after) + [SILENT] * pauses[index + 1]
        yield chain


def timings(chain, frames):
    return (np.diff([0, *cuts, frames]) for cuts in combinations(range(1, frames), len(chain) - 1))


def every_path(words, scores):
    frames = len(scores)
    paths = np.array([np.repeat(chain, lengths) for chain in spellings(words) for lengths in timings(chain, frames)])
    return paths, scores[np.arange(frames), paths].sum(axis=1, dtype=float)


def search(scores, minimums=None, short_cost=0.0, garbage=False):
    vocabulary, lexicon = digit_loop(CATEGORIES, VALUES, 1.0, garbage)
    units = units_of(CATEGORIES, minimums or [1] * len(CATEGORIES), short_cost)
    grammar = Compiler({"digits": vocabulary}, lexicon, units).compile(constraints_of(Options(), "digits"))
    found = Search(grammar.compiled.tree, grammar.dfa, 1000, 2000)
    found.advance(scores)
    path = found.paths()[0]
    return grammar.compiled.text_of([said.phrase for said in path.phrases]), path.score


def test_phones_have_one_two_or_three_parts():
    italian = Categories(ITALIAN, {"sette": ("s", "e", "t", "e"), "uno": ("u", "n", "o")}, other_words=True)
    sette = "$bck<s s>$frn $alv<e <e> e>$pld <tcl> t>$frn $pld<e <e> e>$bck"
    assert names(italian.spell(("s", "e", "t", "e"), "$bck", "$bck"), italian) == sette
    assert names(italian.spell(("m", "e")), italian) == "$other<m m>$other $other<e <e> e>$sil"


def test_first_labels_share_out_phones_and_notice_pauses():
    words = [Word("oh", OH, np.array(edges) * 80) for edges in ([1, 7], [7, 10], [11, 14])]
    labels = first_labels(CATEGORIES, Utterance(np.zeros(1200), words), 15)
    assert names(labels) == (
        "sil $sil<OW $sil<OW <OW> <OW> OW>$bck OW>$bck $bck<OW <OW> OW>$sil sil $sil<OW <OW> OW>$sil sil"
    )


@pytest.mark.parametrize("words", [[], [EIGHT], [OH, EIGHT], [OH, TWO, OH]])
def test_forward_backward_and_viterbi_agree_with_brute_force(words):
    scores, trellis = random_scores(12), embed(CATEGORIES, words)
    paths, totals = every_path(words, scores) if words else (np.zeros((1, 12), int), np.zeros(1))
    probabilities = np.exp(totals) / np.exp(totals).sum()
    one_hot = np.eye(len(CATEGORIES))
    posteriors = forward_backward(trellis, scores) @ one_hot[trellis.states]
    np.testing.assert_allclose(posteriors, np.tensordot(probabilities, one_hot[paths], 1), atol=1e-6)
    np.testing.assert_array_equal(best_path(trellis, scores) @ trellis.states, paths[totals.argmax()])


@pytest.mark.parametrize("aligner", [best_path, forward_backward])
def test_targets_sum_to_one_unless_the_words_do_not_fit(aligner):
    targets = realign([embed(CATEGORIES, [OH, EIGHT])] * 2, [random_scores(900), random_scores(7)], aligner)
    np.testing.assert_allclose(targets.shares.sum(axis=1), [1] * 900 + [0] * 7, atol=1e-5)


def test_an_em_step_on_forward_backward_posteriors_does_not_lower_the_likelihood():
    words, seen = [OH, TWO], np.random.default_rng(0).integers(3, size=11)
    trellis, emissions, likelihoods = embed(CATEGORIES, words), np.full((3, len(CATEGORIES)), 1 / 3), []
    for _ in range(4):
        scores = np.log(emissions[seen])
        likelihoods.append(np.logaddexp.reduce(every_path(words, scores)[1]))
        posteriors = forward_backward(trellis, scores) @ np.eye(len(CATEGORIES))[trellis.states]
        counts = np.eye(3)[seen].T @ posteriors + 1e-12
        emissions = counts / counts.sum(axis=0)
    assert all(later > earlier for earlier, later in pairwise(likelihoods))


def test_the_error_is_the_gradient_of_the_weighted_cross_entropy():
    torch.manual_seed(0)
    logits, weights = torch.randn(2, 4, requires_grad=True), torch.rand(4)
    categories, shares = torch.tensor([[2, 0, 2], [1, 3, 0]]), torch.tensor([[0.5, 0.3, 0.2], [1.0, 0, 0]])
    targets, outputs = torch.tensor([[0.3, 0, 0.7, 0], [0, 1, 0, 0]]), logits.sigmoid()
    (-targets * outputs.log() - weights * (1 - targets) * (1 - outputs).log()).sum().backward()
    torch.testing.assert_close(output_error(logits.detach(), categories, shares, weights), logits.grad)


def test_only_rare_categories_have_their_zero_targets_weighed_down():
    weights = negative_weights(np.array([0, 10, 100, 100, 100, 690.0]))
    np.testing.assert_allclose(weights, [0.02, (10 / 990) / (100 / 900), 1, 1, 1, 1])


@pytest.mark.parametrize(("penalty", "expected"), [(False, [0.48, 0.48, 0.04]), (True, [0.48, 0.48, 0.48])])
def test_the_negative_penalty_flattens_the_priors_that_the_network_learns(penalty, expected):
    torch.manual_seed(0)
    labels = np.repeat([1, 2, 3], [480, 480, 40])
    frames, network = FrameTable([torch.zeros(len(labels) + 2 * REACH, 26)], OFFSETS), Network(4)
    fit(network, frames, binary(labels), 150, 0.02, penalty)
    np.testing.assert_allclose(next(network.scores(frames))[0, 1:], np.log(expected), atol=0.1)


def test_garbage_is_the_nth_best_output_and_frames_sum_to_one():
    scores = with_garbage(torch.tensor([[0.1, 0.9, 0.3, 0.4]]).log(), 3)
    torch.testing.assert_close(scores.exp(), torch.tensor([[0.1, 0.9, 0.3, 0.4, 0.3]]) / 2)


def test_minimum_durations_are_a_percentile_of_the_runs():
    labels = np.concatenate([[1] * length + [0] for length in range(1, 12)])
    assert minimum_durations(binary(labels), 3, 20) == [1, 3, 1]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_with_durations_and_contexts_agrees_with_brute_force(seed):
    scores, rng = random_scores(9, seed), np.random.default_rng(seed)
    scores[:, SILENT] = -100  # the search also allows silence inside a join, which `spellings` does not
    minimums = [1, *rng.integers(1, 4, len(CATEGORIES) - 1).tolist()]
    found = []
    for words in (words for count in (1, 2, 3) for words in product(VALUES, repeat=count)):
        phones = [CATEGORIES.digits[word] for word in words]
        for paused, last in product(product([False, True], repeat=len(words) - 1), CATEGORIES.afters):
            sides, chain = [list(CATEGORIES.neighbours(phones, index)) for index in range(len(words))], []
            for index in np.flatnonzero(paused):
                sides[index][1] = sides[index + 1][0] = "$sil"
            sides[-1][1] = last
            for own, (before, after) in zip(phones, sides, strict=True):
                chain += CATEGORIES.spell(own, before, after)
            for lengths in timings(chain, 9):
                short = np.maximum(np.take(minimums, chain) - lengths, 0).sum()
                score = scores[np.arange(9), np.repeat(chain, lengths)].sum() - 0.7 * short - len(words)
                found.append((score, "".join(VALUES[word] for word in words)))
    score, text = max(found)
    assert search(scores, minimums, 0.7) == (text, pytest.approx(score, abs=1e-3))


def test_garbage_takes_up_other_sounds_around_the_digits():
    heard = [*CATEGORIES.spell(OH), *CATEGORIES.spell(EIGHT), *CATEGORIES.spell(OH)]
    scores = np.full((len(heard), len(CATEGORIES) + 1), -9, np.float32)
    scores[np.arange(len(heard)), heard] = 0
    scores[:3, -1] = scores[-3:, -1] = 0
    assert (search(scores)[0], search(scores, garbage=True)[0]) == ("080", "8")


def test_onnx_scores_a_stream_as_torch_scores_the_training_frames():
    torch.manual_seed(0)
    samples, cepstra, network = speech("4"), Cepstra(FEATURES), Network(9)
    cepstra.fit([samples])
    network.output.bias.data[0] = -40  # where a sigmoid would underflow
    frames, late = FrameTable([cepstra.of_clip(samples, REACH)], OFFSETS), cepstra.lookahead + REACH
    expected = with_garbage(torch.from_numpy(next(network.scores(frames))), 3)
    acoustic = AcousticSettings(frames_per_step=1, lookahead=late, log_priors=(0,) * 10, scale=1)
    bands = Extractor(FEATURES).at(samples, np.arange(len(frames) + late) * 80)[None]
    graph = export_windowed(Estimator(cepstra, network, 3), cepstra.history + 2 * REACH, FEATURES, acoustic, [samples])
    runtime = Runtime(graph, acoustic, FEATURES.size)
    np.testing.assert_allclose(runtime.run(bands, runtime.initial_state[None])[0][0, late:], expected, atol=1e-3)
