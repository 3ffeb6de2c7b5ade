from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import torch

from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.recognizer import Recognizer
from sayso_papers.common.experiment import AlignedClip, Segment
from sayso_papers.common.networks import parameter_count
from sayso_papers.jia.bundling import Exported, Weighting, unigram_costs
from sayso_papers.jia.fitting import expectation, gate_objective, pretrain, tune_gates
from sayso_papers.jia.inputs import Inputs, discriminants
from sayso_papers.jia.inventory import InitialsAndFinals
from sayso_papers.jia.labels import first_labels
from sayso_papers.jia.networks import Hierarchy, Shape, perceptron_of_size
from sayso_train.evaluation.scoring import paired
from sayso_train.manifests.clips import Clip
from tests.speech import pcm, speech, wav

BUNDLE = Path(__file__).parents[2] / "models" / "papers" / "jia.sayso"
BRANCHES = [[range(1, 3), range(3, 4)], [range(4, 6), range(6, 9)]]
PRIORS = torch.arange(1, 10) / 45
SMALL = Shape(root=16, gates=(16, 16), expert=16, reduced=4)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def scrambled(tree, deviation=0.4):
    for parameter in tree.parameters():
        torch.nn.init.normal_(parameter, std=deviation)
    return tree


def clusters(rows=270):
    states = torch.arange(rows) % 9
    return torch.randn(9, 6)[states] + 0.2 * torch.randn(rows, 6), states


def likelihood(tree, inputs, states):
    return tree(inputs)[torch.arange(len(states)), states].mean().item()


def test_every_syllable_is_made_of_five_groups_of_initials_and_thirteen_of_finals():
    lexicon = InitialsAndFinals()
    assert [len(branch) for branch in lexicon.branches] == [5, 13]
    for syllable, (initial, _) in SYLLABLES.items():
        (units,) = lexicon.pronounce(syllable)
        assert [len(lexicon.units[name].states) for name in units] == ([2, 4] if initial else [4])
        for name, branch in zip(units[::-1], lexicon.branches[::-1], strict=False):
            assert any(set(lexicon.units[name].states) <= set(group) for group in branch)


def test_first_labels_spread_states_over_their_units():
    lexicon = InitialsAndFinals()
    words = [Segment("ma1", 0.06, 0.3), Segment("an4", 0.3, 0.38)]
    units = [Segment("sil", 0, 0.06), Segment("m+a", 0.06, 0.14), Segment("a", 0.14, 0.3), Segment("+a", 0.3, 0.33)]
    labels = first_labels(lexicon, AlignedClip(Clip(Path(), "", ""), np.zeros(0), words, units), 20)
    m, a, an = (lexicon.units[name].states for name in ("m", "a", "an"))
    assert labels.tolist() == [0, 0, 0, *np.repeat([*m, *a], 2), *an, 0]


def test_posteriors_are_the_sum_over_paths_and_sum_to_one():
    tree, inputs = scrambled(Hierarchy(6, BRANCHES, PRIORS, SMALL)), torch.randn(6)
    root, experts = tree.root(inputs).exp(), iter(tree.experts)
    expected = torch.zeros(9)
    expected[0] = root[0]
    for branch, gate, groups in zip(root[1:], tree.gates, BRANCHES, strict=True):
        for choice, group in zip(gate(inputs).exp(), groups, strict=True):
            *own, rest = next(experts)(tree.reduce(inputs)).exp()
            for state in range(9):
                given = own[state - group.start] if state in group else rest * PRIORS[state] / (1 - PRIORS[group].sum())
                expected[state] += branch * choice * given
    torch.testing.assert_close(tree(inputs).exp(), expected)
    assert tree(inputs).exp().sum().item() == pytest.approx(1)


def test_groups_must_cover_the_states_in_order():
    with pytest.raises(ValueError, match="in order"):
        Hierarchy(6, BRANCHES[::-1], PRIORS, SMALL)


def test_the_e_step_is_bayes_rule_and_the_objective_is_the_papers_sum():
    tree, (inputs, states) = scrambled(Hierarchy(6, BRANCHES, PRIORS, SMALL)), clusters()
    paths, given = tree.log_paths(inputs), tree.log_likelihoods(inputs, states)
    h = expectation(paths, given)
    torch.testing.assert_close(h, (paths + given - tree(inputs).gather(1, states[:, None])).exp())
    leaves = h.split([1, 2, 2], dim=1)
    total = (torch.stack([part.sum(dim=1) for part in leaves], dim=1) * tree.root(inputs)).sum()
    total += sum((part * gate(inputs)).sum() for part, gate in zip(leaves[1:], tree.gates, strict=True))
    torch.testing.assert_close(gate_objective(paths, h), total / len(states))


def test_an_em_step_gains_at_least_what_its_m_step_does():
    tree, (inputs, states) = scrambled(Hierarchy(6, BRANCHES, PRIORS, SMALL)), clusters()
    optimiser = torch.optim.SGD([*tree.root.parameters(), *tree.gates.parameters()], lr=0.1, maximize=True)
    for _ in range(8):
        h = expectation(tree.log_paths(inputs), tree.log_likelihoods(inputs, states)).detach()
        before, objective = likelihood(tree, inputs, states), gate_objective(tree.log_paths(inputs), h).item()
        for _ in range(5):
            optimiser.zero_grad()
            gate_objective(tree.log_paths(inputs), h).backward()
            optimiser.step()
        gain = gate_objective(tree.log_paths(inputs), h).item() - objective
        assert likelihood(tree, inputs, states) - before >= gain > 0


def test_pretraining_learns_and_tuning_moves_only_the_gates():
    tree, (inputs, states) = Hierarchy(6, BRANCHES, PRIORS, SMALL), clusters()
    pretrain(tree, inputs, states, passes=25)
    assert (tree(inputs).argmax(dim=1) == states).float().mean() > 0.9
    before = deepcopy(tree)
    tune_gates(tree, inputs, states, passes=3)
    assert likelihood(tree, inputs, states) > likelihood(before, inputs, states)
    for name, weights in tree.state_dict().items():
        assert torch.equal(weights, before.state_dict()[name]) != name.startswith(("root", "gates"))


def test_an_expert_with_no_data_backs_off_to_its_gate():
    tree, (inputs, states) = Hierarchy(6, BRANCHES, PRIORS, SMALL), clusters()
    pretrain(tree, inputs[states < 6], states[states < 6], passes=1)
    torch.testing.assert_close(tree.experts[-1](tree.reduce(inputs)).exp(), torch.full((len(inputs), 4), 0.25))


def test_the_projection_prefers_a_telling_direction_to_a_wide_one():
    states = torch.arange(2000) % 2
    inputs = torch.randn(2000, 3) * torch.tensor([9, 0.1, 1]) + states[:, None] * torch.tensor([0, 2, 0]) + 5
    weight, bias = discriminants(inputs, states, 1)
    projected = inputs @ weight[0] + bias
    assert abs(np.corrcoef(projected, states)[0, 1]) > 0.99
    assert [projected.mean().item(), projected.std().item()] == pytest.approx([0, 1], abs=0.02)


def test_the_perceptron_is_as_large_as_the_hierarchy():
    lexicon = InitialsAndFinals()
    size = parameter_count(Hierarchy(286, lexicon.branches, torch.ones(lexicon.states), Shape()))
    assert parameter_count(perceptron_of_size(size, 286, lexicon.states)) == pytest.approx(size, rel=0.001)


def test_the_served_graph_scores_what_training_does():
    lexicon, inputs, samples = InitialsAndFinals(), Inputs(), speech("ni3 hao3", 16000, "zh", pad=0.1)
    inputs.cepstra.fit([samples])
    priors = torch.full((lexicon.states,), 1 / lexicon.states)
    tree = scrambled(Hierarchy(inputs.size, lexicon.branches, priors, SMALL), 0.15)
    bundle = Exported(inputs, tree, priors, unigram_costs(["ni"]), samples).bundle(Weighting(0.5, 0))
    with torch.no_grad():
        trained = tree(inputs.of_clip(samples).float()).numpy()
    np.testing.assert_allclose(score_clip(Model("", bundle), samples), trained, atol=0.1)  # training rounds its inputs


def test_the_shipped_bundle_recognises_whole_and_streamed():
    said = "qing3 zhuan3 ren2 gong1 fu2 wu4"
    recognizer, samples = Recognizer(BUNDLE), speech(said, 16000, "zh", pad=0.3)
    whole = recognizer.recognize(wav(samples, 16000)).text
    syllables = [word[:-1] for word in said.split()]
    assert sum(a != b for a, b in paired(syllables, whole.split())) <= 0.75 * len(syllables)
    stream, data = recognizer.stream(encoding="pcm_s16le", sample_rate=16000, endpointing=False), pcm(samples)
    for start in range(0, len(data), 1234):
        stream.feed(data[start : start + 1234])
    assert stream.finish()[-1].result.text == whole
