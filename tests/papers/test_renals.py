from itertools import groupby, product

import numpy as np
import pytest
import torch
from scipy.stats import norm

from sayso.acoustic.network import Network
from sayso.bundles.archive import GRAPH
from sayso.features.extractor import Extractor
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import Constraints
from sayso.search.viterbi import Search
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.trellis import forward_backward
from sayso_papers.renals import baum_welch
from sayso_papers.renals.dataset import FEATURES, REACH, Utterance
from sayso_papers.renals.interpolation import fit_coefficients, interpolate, level_groups
from sayso_papers.renals.inventory import context_dependent, context_independent, duration_chains
from sayso_papers.renals.mixtures import TiedMixtures
from sayso_papers.renals.network import Perceptron, Schedule, train_perceptron
from sayso_papers.renals.phonology import ACROSS, WITHIN, Pronunciations
from sayso_papers.renals.scorers import Connectionist, Gaussian, WeightedAverage, WeightedLogs
from sayso_papers.renals.systems import SCALE, Estimator, System, bundled
from sayso_papers.renals.trellis import sentence_graph
from sayso_papers.renals.tuning import Tuner
from sayso_papers.renals.words import EDGE, coverage, no_grammar, vocabulary, word_pairs
from tests.speech import speech

FORMS = {"eight": ("EY", "T"), "eighty": ("EY", "T", "iy"), "e": ("IY",), "t": ("T", "IY")}


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(0)


def random_mixtures(states, width=2, gaussians=6):
    shape = (2, gaussians, width)
    return TiedMixtures(torch.randn(shape), torch.rand(shape) + 0.5, torch.randn(2, states, gaussians).softmax(dim=2))


def spoken(words, speaker, frames):
    return Utterance(words, speaker, torch.nn.functional.pad(frames, (0, 0, REACH, REACH)))


def test_forward_backward_agrees_with_summing_every_path():
    rng = np.random.default_rng(0)
    likelihoods, loops = rng.uniform(0.1, 1, (6, 4)), rng.uniform(0.3, 0.8, 4)
    words = [[([1, 2], 0.7), ([1], 0.3)], [([3], 1.0)]]
    total, occupancy, long_uses = 0.0, np.zeros((6, 4)), 0.0
    for path in product(range(4), repeat=6):
        runs = [(state, len(list(frames))) for state, frames in groupby(path)]
        visited = "".join(str(state) for state, _ in runs).strip("0")
        chance = {"123": 0.7, "1203": 0.7, "13": 0.3, "103": 0.3}.get(visited, 0) * likelihoods[range(6), path].prod()
        chance *= np.prod([loops[state] ** (length - 1) * (1 - loops[state]) for state, length in runs])
        total, long_uses = total + chance, long_uses + chance * (2 in path)
        occupancy[range(6), path] += chance
    graph, first_nodes = sentence_graph(words, loops)
    log_likelihood, found, entries = forward_backward(graph, likelihoods, graph.states)
    assert log_likelihood == pytest.approx(np.log(total))
    np.testing.assert_allclose(found, occupancy / total)
    np.testing.assert_allclose(entries[first_nodes], [long_uses / total, 1 - long_uses / total, 1])
    assert forward_backward(graph, likelihoods[:1], graph.states)[0] == -np.inf


def test_tied_mixtures_are_a_product_of_weighted_sums_of_normal_densities():
    mixtures, frames = random_mixtures(3), torch.randn(5, 4)
    expected = np.zeros((5, 3))
    for book, values in enumerate(frames.chunk(2, dim=1)):
        densities = norm.pdf(values[:, None].numpy(), mixtures.means[book], mixtures.variances[book].sqrt())
        expected += np.log(densities.prod(axis=2) @ mixtures.weights[book].numpy().T)
    np.testing.assert_allclose(mixtures(frames), expected, atol=1e-4)


def test_baum_welch_raises_the_likelihood_and_learns_how_often_a_rule_applies():
    pronunciations = Pronunciations({"eighty": FORMS["eighty"]})
    inventory = context_independent(pronunciations.every)
    plain, flapped = pronunciations.every
    centres, utterances = 2 * torch.randn(len(inventory.states), 4), []
    for index in range(40):
        states = np.repeat([0, *inventory.chain(flapped if index % 4 else plain), 0], 4)
        utterances.append(spoken(["eighty"], "", centres[states] + 0.3 * torch.randn(len(states), 4)))
    means, near = torch.stack(centres.chunk(2, dim=1)), (2 * torch.eye(len(centres))).softmax(dim=1)
    mixtures = TiedMixtures(means + 0.3, torch.ones_like(means), torch.stack([near, near]))
    hmm, fits = baum_welch.Hmm(inventory, mixtures, np.full(len(centres), 0.5)), []
    for _ in range(5):
        hmm, fit = baum_welch.reestimated(hmm, pronunciations, utterances)
        fits.append(fit)
    assert fits == sorted(fits)
    assert pronunciations.probability(flapped) == pytest.approx(31 / 42, abs=0.01)
    np.testing.assert_allclose(hmm.loops, 0.75, atol=0.04)
    forced = baum_welch.forced_states(hmm, pronunciations, utterances[-1])
    assert (forced == states).mean() > 0.95


def test_rules_across_words_depend_on_the_next_word_and_probabilities_sum_to_one():
    pronunciations = Pronunciations(FORMS)
    pronunciations.reestimate({variant: index for index, variant in enumerate(pronunciations.every)})

    def ways(following):
        return {" ".join(variant.phones) for variant in pronunciations.between("eight", following)}

    assert (ways("e"), ways("t"), ways(EDGE)) == ({"EY T", "EY DX"}, {"EY T", "EY"}, {"EY T"})
    for word, following in product(FORMS, [*FORMS, EDGE]):
        assert sum(map(pronunciations.probability, pronunciations.between(word, following))) == pytest.approx(1)


def test_deleted_interpolation_trusts_contexts_only_if_they_hold_for_other_speakers():
    groups = level_groups([[state, "phone"] for state in range(30)])

    def counts(weights):
        return torch.distributions.Multinomial(50, weights.expand(4, 2, 30, 16)).sample()

    distinct, alike = counts((2 * torch.randn(30, 16)).softmax(dim=1)), counts((2 * torch.randn(16)).softmax(dim=0))
    bucket = 4  # of 150 frames
    assert fit_coefficients(distinct, groups)[bucket, 0] > 0.9
    assert fit_coefficients(alike, groups, rounds=100)[bucket, 1] > 0.8
    alike[:, :, 0] = 0
    weights = interpolate(alike, groups)
    np.testing.assert_allclose(weights.sum(dim=2), 1, atol=1e-5)
    np.testing.assert_allclose(weights[:, 0], weights[:, 1:].mean(dim=1), atol=0.01)


def test_the_gain_halves_from_the_first_small_rise_until_there_is_none():
    schedule, seen = Schedule(8), []
    for accuracy in (0.5, 0.6, 0.602, 0.65, 0.651, 0.65):
        seen.append((schedule.record(accuracy), schedule.gain, schedule.finished))
    assert seen[:5] == [(True, 8, False), (True, 8, False), (True, 4, False), (True, 2, False), (True, 1, False)]
    assert (seen[5][0], schedule.finished) == (False, True)


def test_the_network_learns_from_the_edge_of_its_window_and_gives_posteriors():
    utterances = [Utterance([], str(speaker), torch.randn(600 + 2 * REACH, 2)) for speaker in range(8)]
    labels = [(each.padded[2 * REACH :, 0] > 0.5).long().numpy() for each in utterances]
    network = train_perceptron(utterances, labels, 2, lambda _: None)
    posteriors = network(utterances[0].padded[None])[0].exp()
    np.testing.assert_allclose(posteriors.sum(dim=1), 1, atol=1e-5)
    np.testing.assert_allclose(network.log_priors.exp(), [0.69, 0.31], atol=0.02)
    assert (posteriors.argmax(dim=1).numpy() == labels[0]).mean() > 0.9


def test_both_mixing_rules_follow_the_papers_equations():
    priors, padded = torch.tensor([0.5, 0.3, 0.2]), torch.randn(1, 5 + 2 * REACH, 4)
    network, gaussian = Perceptron(4, priors.log(), hidden=5).requires_grad_(False), Gaussian(random_mixtures(3))
    connectionist = Connectionist(network, np.arange(3))
    posteriors, likelihoods = network(padded).exp(), gaussian(padded).exp()
    first = 0.3 * (posteriors / priors).log() + 0.7 * likelihoods.log()
    np.testing.assert_allclose(WeightedLogs(connectionist, gaussian, 0.3)(padded), first, atol=1e-5)
    evidence = (likelihoods * priors).sum(dim=2, keepdim=True)
    second = (0.3 * posteriors * evidence / priors + 0.7 * likelihoods).log()
    found = WeightedAverage(connectionist, gaussian, 0.3, priors.log())(padded)
    np.testing.assert_allclose(found + evidence.log(), second, atol=1e-5)


def test_word_pairs_spread_over_kinds_of_word_and_no_further():
    sentences = [["may", "third"], ["enter", "five"]]
    followers = word_pairs(sentences)
    assert followers.keys() == {*vocabulary(sentences), EDGE}
    assert coverage(followers, [["june", "first"], ["enter", "oh"]])[1] == 0
    assert coverage(followers, [["enter", "first"], ["june"], ["rubout", "five"]])[1] == 4


def test_only_common_words_have_models_of_their_own():
    independent = context_independent(Pronunciations({"two": ("T", "UW"), "too": ("T", "UW"), "to": ("T", "UW")}).every)
    dependent = context_dependent(independent, {"two"})
    two, too, to = map(dependent.chain, dependent.spellings)
    assert too == to and not set(two) & set(too)
    assert dependent.states_in(independent)[two].tolist() == independent.chain(next(iter(independent.spellings)))


def test_the_baseline_has_a_state_for_every_two_frames():
    pronunciations = Pronunciations(FORMS)
    chains = duration_chains(["sil", "IY", "T"], [variant := pronunciations.likeliest("t")], {"IY": 10.2, "T": 6})
    assert chains.phone_of[chains.chain(variant)].tolist() == [2] * 3 + [1] * 5


@pytest.mark.parametrize("seed_of_scores", range(4))
def test_the_served_search_finds_the_best_path_of_the_hmm_with_its_transitions(seed_of_scores):
    rng, pronunciations, frames, penalty = np.random.default_rng(seed_of_scores), Pronunciations(FORMS), 14, 0.5
    pronunciations.probabilities = {rule: rng.dirichlet(np.ones(1 + len(rule.outcomes))) for rule in (*WITHIN, *ACROSS)}
    inventory = context_independent(pronunciations.every)
    loops, scores = rng.uniform(0.5, 0.8, len(inventory.states)), rng.normal(0, 3, (frames, len(inventory.states)))
    scores[:, 0] = -50  # the search does not charge for leaving silence
    followers = no_grammar(list(FORMS)) | {"e": frozenset(["t", EDGE])}
    probabilities = {}
    for words in (words for length in range(1, 5) for words in product(FORMS, repeat=length)):
        if all(second in followers[first] for first, second in zip(words, [*words[1:], EDGE], strict=True)):
            for variants in product(*pronunciations.in_sentence(words)):
                chain = [state for variant in variants for state in inventory.chain(variant)]
                stay, leave, best = np.log(loops[chain]), np.log(1 - loops[chain]), np.full(len(chain), -np.inf)
                best[0] = scores[0, chain[0]]
                for row in scores[1:]:
                    best = np.maximum(best + stay, np.append(-np.inf, (best + leave)[:-1])) + row[chain]
                said = sum(np.log(pronunciations.probability(variant)) - penalty for variant in variants)
                probabilities[variants] = best[-1] + leave[-1] + said

    system = System("", inventory, pronunciations, loops, None, penalty)
    compiler = Compiler({"": system.vocabulary(followers)}, system.lexicon, inventory.units)
    compiled = compiler.compile(Constraints("")).compiled
    search = Search(compiled.tree, compiled.dfa, 1000, 1000)
    search.advance((SCALE * (scores + np.log(loops))).astype(np.float32))
    (path,) = search.paths()
    assert path.score / SCALE == pytest.approx(max(probabilities.values()), abs=0.01)
    assert [compiled.phrases[said.phrase].word for said in path.phrases] == [
        v.word for v in max(probabilities, key=probabilities.get)
    ]


def test_onnx_gives_the_mixed_scores_of_torch_as_posteriors():
    samples, pronunciations, cepstra = speech("eight"), Pronunciations(FORMS), Cepstra(FEATURES)
    cepstra.fit([samples])
    inventory = context_dependent(context_independent(pronunciations.every), ())
    log_priors, loops = torch.randn(len(inventory.phones)).log_softmax(0), np.linspace(0.5, 0.9, len(inventory.states))
    connectionist = Connectionist(Perceptron(26, log_priors, hidden=8).requires_grad_(False), inventory.phone_of)
    scorer = WeightedLogs(connectionist, Gaussian(random_mixtures(len(loops), width=13)), 0.4)
    system = System("", inventory, pronunciations, loops, scorer)
    estimator = Estimator(system, cepstra, log_priors)
    late = estimator.acoustic.lookahead
    frames = Extractor(FEATURES).at(samples, np.arange(30 + late) * 80)[None]
    bundle = bundled(system, estimator, {"words": no_grammar(list(FORMS))}, [samples])

    network = Network(bundle.files[GRAPH], bundle.manifest.acoustic, FEATURES.size)
    served = network.run(frames, network.initial_state[None])[0][0, late:]
    np.testing.assert_allclose(np.exp(served).sum(axis=1), 1, atol=1e-4)
    expected = scorer(cepstra.of_clip(samples, REACH)[None])[0, :30].numpy() + np.log(loops)
    difference = served - bundle.manifest.acoustic.log_priors - expected
    np.testing.assert_allclose(difference - difference[:, :1], 0, atol=2e-3)


@pytest.mark.parametrize("ideal", [0, 30, 60])
def test_tuning_takes_the_best_candidate_and_moves_its_penalty_either_way(ideal):
    class Valley(Tuner):
        def scores(self, system):
            return len(system.name)

        def errors(self, system, scores):
            return scores + abs(system.penalty - ideal)

    candidates = [System(name, None, None, None, None, 30) for name in ("worse", "best", "the worst")]
    best, errors = Valley([], {}, None, None).best(candidates)
    assert (best.name, best.penalty, errors) == ("best", ideal, 4)
