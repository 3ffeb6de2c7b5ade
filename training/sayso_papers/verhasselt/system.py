"""The order of training: frames, then the baseline on its own alignments, then the transition network."""

from collections.abc import Callable
from typing import NamedTuple

from sayso_papers.verhasselt.baseline import Baseline, FrameNetwork
from sayso_papers.verhasselt.dataset import SegmentedSpeech, spoken
from sayso_papers.verhasselt.fitting import fit_baseline, fit_frames, fit_transitions
from sayso_papers.verhasselt.labels import frame_scores, label, segment_scores
from sayso_papers.verhasselt.priors import Bigram
from sayso_papers.verhasselt.transitions import ENOUGH, TransitionNetwork, pair_statistics


class TrainingSettings(NamedTuple):
    width: int = 384  # of the phone network's hidden layers
    frame_updates: int = 3000
    first_updates: int = 1500  # of the baseline, on the frame network's alignment
    second_updates: int = 5000  # and on its own
    transition_updates: int = 4000


class System(NamedTuple):
    frames: FrameNetwork
    baseline: Baseline
    transitions: TransitionNetwork
    bigram: Bigram


def train(
    speech: SegmentedSpeech, held_out: SegmentedSpeech, settings: TrainingSettings, log: Callable[[str], None]
) -> System:
    """The transition network learns on `held_out`, where the baseline is no surer than it will be in use."""
    sample, heard = speech.observations[::7], speech.heard
    frames, baseline = FrameNetwork(sample), Baseline(sample, settings.width)
    log(f"frame network's loss {fit_frames(frames, speech, settings.frame_updates):.3f}")
    labels = label(speech, frame_scores(frames, speech))
    said = sum(len(spoken(transcript)) for transcript in speech.transcripts)
    fit_baseline(baseline, speech, labels, settings.first_updates)
    labels = label(speech, segment_scores(baseline, speech, rough=True))
    log(f"{len(heard)} initial segments for {said} phones, of which {labels.skipped} got none")
    losses = fit_baseline(baseline, speech, labels, settings.second_updates)
    log(f"segment and phone networks' losses {losses[0]:.3f} and {losses[1]:.3f}")
    network, scores = TransitionNetwork(pair_statistics(speech, labels)), segment_scores(baseline, held_out)
    loss = fit_transitions(network, held_out, label(held_out, scores), scores, settings.transition_updates)
    log(f"transition network's loss {loss:.4f}; {int((network.statistics.counts < ENOUGH).sum())} pairs are holes")
    return System(frames, baseline, network, Bigram(labels.phones[heard - 1], labels.phones[heard]))
