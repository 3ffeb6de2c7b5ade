from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest
import torch

from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.lee import inputs
from sayso_papers.lee.bundling import bundle_of
from sayso_papers.lee.dataset import Example, TrainingSet
from sayso_papers.lee.inventory import SILENT, SPELLINGS, STATES, chain
from sayso_papers.lee.splits import KNOWN_SPEAKER, hold_out
from sayso_papers.lee.systems import Equation, System
from sayso_papers.lee.trellis import best_places, fed_back
from sayso_train.manifests.clips import Clip
from tests.speech import speech

SAMPLES = speech("shu1", 16000, "zh")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="module")
def cepstra():
    cepstra = Cepstra(inputs.FEATURES)
    cepstra.fit([SAMPLES])
    return cepstra


def fed_along(states, reach):
    return fed_back(np.array(states), np.array([0, len(states)]), reach)


def untrained(equation, reach):
    system = System(equation, reach, np.empty(0))
    if equation not in (Equation.FEEDBACK, Equation.FEEDFORWARD):
        system.log_priors.copy_(torch.randn(STATES).log_softmax(dim=0))
    return system.requires_grad_(False)


def by_the_paper(system, now, following, states):
    """The log of the equation's product along a path. For 3.4, MLP2's factors run from the second step on."""
    steps, fed = np.arange(len(states)), fed_along(states, system.reach)
    if system.has_feedback:
        total = system.mlp1(now, torch.from_numpy(fed)[:, None])[steps, 0, states].sum()
        return total + (system.mlp2(now)[steps, fed] - system.log_priors[fed]).sum() if system.mlp2 else total
    total = (system.mlp1(now)[steps, states] - system.log_priors[states]).sum()
    return total + system.mlp2(following)[steps, states].sum() if system.mlp2 else total


def alignments(steps):
    """Every way through a chain of six places, whose first and last may be left out."""
    moves = (np.cumsum(moved) for moved in product((0, 1), repeat=steps))
    return [places for places in moves if places[-1] in (4, 5)]


def test_the_papers_example_of_feedback():
    states = [1] * 6 + [2] * 8
    assert fed_along(states, 3).tolist() == [SILENT] * 3 + [1] * 6 + [2] * 5
    assert fed_along(states, 1).tolist() == [SILENT, *states[:-1]]


def test_the_nearest_different_state_is_fed_back_and_never_from_another_clip():
    assert fed_back(np.array([1, 2, 3, 3, 4, 4]), np.array([0, 4, 6]), 5).tolist() == [SILENT, 1, 2, 2, SILENT, SILENT]


def test_no_two_syllables_are_spelled_alike():
    assert len(set(SPELLINGS.values())) == len(SPELLINGS)


@pytest.mark.parametrize(
    ("equation", "reach"), [*product(Equation, [1]), (Equation.FEEDBACK, 2), (Equation.DOUBLE_FEEDBACK, 3)]
)
def test_alignment_finds_the_best_path_by_each_equation(equation, reach):
    system, states, paths = untrained(equation, reach), chain("zhuang"), alignments(9)
    for _ in range(2):
        now, following = inputs.windows(8 * torch.randn(1, 9 + inputs.SPAN - 1, 26))
        now, following = now[0], following[0]
        assert system(now, following)[:, :STATES].exp().sum(dim=1) == pytest.approx(1, abs=1e-5)
        scores = system.chain_scores(now, following, torch.from_numpy(states).expand(9, -1))
        best = max(paths, key=lambda places: by_the_paper(system, now, following, states[places]))
        assert best_places(*(part.numpy() for part in scores), reach).tolist() == best.tolist()


def test_too_few_steps_have_no_alignment():
    assert not len(best_places(*np.zeros((2, 3, 6), np.float32), 3))


@pytest.mark.parametrize(("equation", "reach"), [(Equation.DOUBLE_FEEDBACK, 3), (Equation.DOUBLE_FEEDFORWARD, 1)])
def test_a_stream_through_onnx_scores_what_training_does(cepstra, equation, reach):
    system = untrained(equation, reach)
    model = Model("", bundle_of(cepstra, system, SAMPLES))
    expected = system(*inputs.windows(inputs.of_clip(cepstra, SAMPLES)[None]))[0]
    np.testing.assert_allclose(score_clip(model, SAMPLES), expected, atol=2e-3)


@pytest.mark.parametrize("equation", [Equation.FEEDBACK, Equation.DOUBLE_FEEDBACK])
def test_the_served_search_ranks_syllables_by_the_equation(cepstra, equation):
    system, choices = untrained(equation, 3), ["ma", "zhuang", "xi"]
    model = Model("", bundle_of(cepstra, system, SAMPLES))
    now, following = (part[0] for part in inputs.windows(torch.randn(1, 8 + inputs.SPAN - 1, 26)))
    grammar, scores = model.prompt(Options(choices=choices)).grammar, system(now, following).numpy()
    model.garbage.normalise_scores(scores, model.garbage.new_paths())
    search = model.new_search(grammar.compiled.tree, grammar.dfa, 1000, 500, 3)
    search.advance(scores)
    found = {grammar.compiled.text_of([path.phrases[0].phrase]): path.score for path in search.paths()}
    exact = [max(by_the_paper(system, now, following, chain(c)[places]) for places in alignments(8)) for c in choices]
    leads = np.diff([found[choice] for choice in choices]) / model.manifest.acoustic.scale
    assert leads == pytest.approx(np.diff(exact), abs=5e-3)


def test_training_and_realignment_correct_wrong_boundaries():
    rng, sounds, examples, truth = np.random.default_rng(0), torch.randn(STATES, 26), [], []
    for syllable in ("ma", "xi", "zhuang") * 20:
        states = np.repeat(chain(syllable), rng.integers(3, 7, 6))
        rows = sounds[np.pad(states, (inputs.CONTEXT, inputs.CONTEXT + 1), constant_values=SILENT)]
        examples.append(Example(rows, np.roll(states, rng.integers(-1, 2)), chain(syllable), (0, len(states))))
        truth += states.tolist()
    data = TrainingSet(examples)
    system = System(Equation.DOUBLE_FEEDBACK, 3, data.first_labels)
    system.fit(data, 40, 3e-3)
    system.realign(data)
    assert (system.labels != truth).sum() < (data.first_labels != truth).sum() / 2
    assert [state for state, _ in groupby(system.labels[: data.edges[1]])] == chain("ma").tolist()


def test_one_tone_of_each_syllable_is_held_out():
    texts = [base + tone for base in ("a", "ba", "ca", "da", "fa") for tone in "1234"]
    clips = [Clip(Path(), text, speaker) for text in texts for speaker in (KNOWN_SPEAKER, "other")]
    train, dev, test = hold_out(clips)
    assert [clip.text for clip in test] == ["a1", "ba2", "ca3", "da4", "fa1"]
    assert [clip.text for clip in dev] == ["a2", "da1"]
    assert {clip.speaker for clip in dev + test} == {KNOWN_SPEAKER}
    assert set(train) == set(clips) - {*dev, *test}
