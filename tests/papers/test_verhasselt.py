from functools import cache
from itertools import combinations_with_replacement, groupby, product
from pathlib import Path

import numpy as np
import pytest
import torch

from sayso.bundles.archive import read_bundle
from sayso.engine.offline import recognize_samples
from sayso.engine.stream import Stream, run_until_idle
from sayso.intake.scoring import score_clip
from sayso.options import Options
from sayso.results import Final
from sayso.self_test.loading import load_model
from sayso_papers.common.experiment import AlignedClip, Segment
from sayso_papers.verhasselt import transitions
from sayso_papers.verhasselt.bundling import make_bundle
from sayso_papers.verhasselt.dataset import PHONES, prepare, spoken
from sayso_papers.verhasselt.evaluation import EvaluationSet, cells
from sayso_papers.verhasselt.labels import label, segment_scores
from sayso_papers.verhasselt.observations import observe
from sayso_papers.verhasselt.priors import Bigram, Weights
from sayso_papers.verhasselt.system import TrainingSettings, train
from sayso_papers.verhasselt.trellis import align, search_segments, search_transitions
from sayso_train.evaluation.scoring import tally
from sayso_train.manifests.clips import Clip
from tests.speech import RATE, pcm, speech

SHIPPED = Path(__file__).parents[2] / "models" / "papers" / "verhasselt.sayso"
HERTZ = {"sil": 0, "AA": 500, "IY": 1300, "S": 2900}


def cuttings(count, spans):
    """Every way to join so many initial segments, as (first, span)."""
    for lengths in (way for parts in range(1, count + 1) for way in product(range(1, spans + 1), repeat=parts)):
        if sum(lengths) == count:
            yield list(zip(np.cumsum(lengths) - lengths, lengths, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_the_baseline_search_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    scores, links = random.normal(-1, 1, (6, 4, 3)).astype("f4"), random.normal(0, 1, (3, 3)).astype("f4")
    best = max(
        (
            sum(scores[first, span - 1, phone] for (first, span), phone in zip(cuts, phones, strict=True))
            + links[(0, *phones[:-1]), phones].sum(),
            np.repeat(phones, [span for _, span in cuts]).tolist(),
        )
        for cuts in cuttings(6, 4)
        for phones in product(range(3), repeat=len(cuts))
    )
    score, labels = search_segments(scores, links)
    assert (score, labels.tolist()) == (pytest.approx(best[0], abs=1e-4), best[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_transition_search_agrees_with_brute_force(seed):
    scores = np.random.default_rng(seed).normal(0, 1, (6, 3, 3)).astype("f4")
    best = max((scores[range(6), (0, *way[:-1]), way].sum(), way) for way in product(range(3), repeat=6))
    score, labels = search_transitions(scores)
    assert (score, tuple(labels)) == (pytest.approx(best[0], abs=1e-4), best[1])


@pytest.mark.parametrize("seed", range(4))
def test_alignment_agrees_with_brute_force(seed):
    scores, transcript = np.random.default_rng(seed).normal(0, 2, (5, 2, 3)).astype("f4"), np.array([1, 0, 2])

    def total(cuts, places):
        uses = np.bincount(places, minlength=3)[transcript != 0]
        own = sum(scores[first, span - 1, transcript[at]] for (first, span), at in zip(cuts, places, strict=True))
        return own - 1.5 * (uses == 0).sum() - 0.5 * (uses - 1).clip(0).sum()

    ways = ((cuts, way) for cuts in cuttings(5, 2) for way in combinations_with_replacement(range(3), len(cuts)))
    cuts, places = max(ways, key=lambda way: total(*way))
    score, labels = align(scores, transcript, 1.5, 0.5)
    assert score == pytest.approx(total(cuts, places), abs=1e-4)
    assert labels.tolist() == np.repeat(places, [span for _, span in cuts]).tolist()


def hummed(seed):
    """A clip in which each phone is a tone."""
    random = np.random.default_rng(seed)
    names = ["sil", *(name for name, _ in groupby(random.choice(list(HERTZ)[1:], 24))), "sil"]
    frames = random.integers(7, 14, len(names))
    hertz = np.repeat([HERTZ[name] for name in names], 80 * frames)
    samples = 0.2 * np.sin(2 * np.pi * hertz * np.arange(len(hertz)) / RATE) + random.normal(0, 0.003, len(hertz))
    units = [
        Segment(n, (end - own) / 100, end / 100) for n, own, end in zip(names, frames, frames.cumsum(), strict=True)
    ]
    return AlignedClip(Clip(Path(), "", ""), samples.astype(np.float32), [], units)


@cache
def toy():
    torch.manual_seed(0)
    hums = prepare([hummed(seed) for seed in range(12)])
    return train(hums, hums, TrainingSettings(48, 40, 20, 40, 60), lambda message: None), hums


def test_every_change_of_sound_has_a_candidate_boundary_and_digital_silence_has_none():
    clip = hummed(0)
    sound, quiet = observe([clip.samples, np.zeros(800, np.float32)])
    proposed = np.flatnonzero(sound[:, 0])
    assert max(np.abs(proposed - 100 * unit.start).min() for unit in clip.units[1:]) < 1.5
    assert not quiet.any()


def test_a_segment_is_a_phone_or_none_with_probabilities_that_sum_to_one():
    system, hums = toy()
    cuts = hums.boundaries[10:30]
    inputs = system.baseline.describe(hums.observations, cuts[:-2], cuts[2:], torch.full((18,), 2))
    no_phone = (-system.baseline.segment_network(inputs)[:, 0]).sigmoid()
    phones = system.baseline(hums.observations, cuts)[:-2, 1].exp().sum(1)
    assert (phones + no_phone).tolist() == pytest.approx([1] * 18, abs=1e-5)


def test_a_vicinity_holds_the_segments_that_end_at_start_at_and_cross_its_boundary():
    scores, cuts = torch.randn(9, 4, len(PHONES), generator=torch.manual_seed(0)), 8 + 3 * torch.arange(9)
    near = transitions.boundary_context(toy()[1].observations, cuts, scores)
    crossing = sum(scores[first, span - 1].exp() for first in range(4) for span in range(1, 5) if first + span > 4)
    assert torch.equal(near.starting[0, :, :4].T, scores[4])
    assert torch.equal(near.ending[0, :, :4].T, scores[[3, 2, 1, 0], [0, 1, 2, 3]])
    assert torch.allclose(near.ending[0, :, -1].exp(), crossing)
    assert near.durations.exp().tolist() == [pytest.approx([3, 6, 9, 12])]


def test_differences_follow_equation_5_and_holes_fall_back():
    system, hums = toy()
    scores, heard = segment_scores(system.baseline, hums), hums.heard
    labels, (aa, iy, unseen) = label(hums, scores), map(PHONES.index, ("AA", "IY", "ZH"))
    near = transitions.boundary_context(hums.observations, hums.boundaries, scores)
    network, count = transitions.TransitionNetwork(transitions.pair_statistics(hums, labels)), len(near.movements)
    inputs = network.inputs(near, torch.tensor([[aa, unseen]] * count), torch.tensor([[iy]] * count))[:, :, 0]
    durations, differences = inputs[..., -16:-12], inputs[..., -12:]
    before, phones = labels.phones[heard - 1], labels.phones[heard]

    own = heard[(before == aa) & (phones == iy)] - 4
    moved = near.movements[own]
    expected = (moved - moved.mean(0)).abs() / moved.std(0, correction=0).clamp(min=0.05)
    assert len(own) >= transitions.ENOUGH
    assert torch.allclose(differences[own, 0], expected, atol=1e-3)

    lasting = labels.remaining[heard[(before != iy) & (phones == iy)]].log()
    expected = ((near.durations - lasting.mean()).abs() / lasting.std(correction=0)).clamp(max=6) / 2
    assert (differences[:, 1] == 0.67).all()
    assert torch.allclose(durations[:, 1], expected, atol=1e-3)


def test_interpolation_with_the_priors_keeps_a_distribution():
    bigram = Bigram(torch.tensor([1] * 60), torch.tensor([1] * 20 + [2] * 40))
    even = torch.full((1, len(PHONES), len(PHONES)), 1 / len(PHONES)).log()
    mixed = bigram.applied(even, Weights(share=0.25))[0].exp()
    assert mixed.sum(1).tolist() == pytest.approx([1] * len(PHONES), abs=1e-5)
    assert mixed[1, 2] == pytest.approx(0.75 / 40 + 0.25 * (40 + 20 * 41 / 100) / 80)


def test_errors_are_counted_by_kind():
    counts = tally([("abcdefgh", "bcdxfghyz")])
    assert cells(counts) == ["12.5% (1)", "25.0% (2)", "12.5% (1)", "50.00% (4/8)"]


def test_both_systems_learn_and_the_exported_one_hears_what_torch_does():
    system, clip, weights = toy()[0], hummed(99), Weights(phone_cost=0.5, power=0.4, share=0.01)
    unheard = prepare([clip])
    testing, said = EvaluationSet(system, unheard), spoken(unheard.transcripts[0])
    assert testing.baseline(Weights()).errors <= 2 and testing.transitions(weights).errors <= 2
    model = load_model("toy", make_bundle(system, weights, hummed(0).samples))  # which holds ONNX to torch
    heard = recognize_samples(model.prompt(Options()), clip.samples, RATE).text.split()
    assert tally([(said, heard)]).pairs == testing.transitions(weights).pairs
    scores = score_clip(model, clip.samples)
    assert np.exp(scores[:, : len(PHONES)]).sum(1) == pytest.approx(1, abs=1e-4)
    assert scores[:, len(PHONES) :] == pytest.approx(observe([clip.samples])[0], abs=1e-3)


@cache
def shipped():
    return load_model("verhasselt", read_bundle(SHIPPED.read_bytes()))


def recognised(samples, **options):
    return recognize_samples(shipped().prompt(Options(**options)), samples, RATE)


def test_the_shipped_bundle_recognises_phones():
    said = "AY W UH D L AY K T UW S P IY K W IH DH AH P ER S AH N".split()  # noqa: SIM905
    heard = recognised(speech("i would like to speak with a person", pad=0.2)).text.split()
    assert tally([(said, heard)]).errors <= 0.5 * len(said)
    assert recognised(np.zeros(RATE, np.float32)).status == "no_input"


def test_the_shipped_bundle_takes_length_choices_and_nbest():
    samples, options = speech("four one five nine", pad=0.2), {"grammar": "digits", "min_confidence": 0}
    result = recognised(samples, length="4", nbest=3, **options)
    assert result.text == "4159"
    assert [len(other.text) for other in result.alternatives] == [4] * 3
    assert recognised(samples, choices=["4951", "4159", "22"], **options).text == "4159"


@pytest.mark.parametrize("size", [322, 4000])
def test_the_shipped_bundle_streams_what_it_hears_whole(size):
    data = pcm(speech("i would like to speak with a person", pad=0.2))
    whole = recognised(np.frombuffer(data, "<i2") / 32768)
    stream, events = Stream(shipped().prompt(Options(encoding="pcm_s16le", sample_rate=RATE))), []
    for at in range(0, len(data), size):
        stream.send_audio(data[at : at + size])
        events += run_until_idle(stream)
    stream.finish()
    (final,) = [event.result for event in events + run_until_idle(stream) if isinstance(event, Final)]
    assert [(word.word, word.start) for word in final.words] == [(word.word, word.start) for word in whole.words] != []
