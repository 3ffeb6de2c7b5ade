"""Chooses a system's weighting, and counts its errors."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sayso.bundles.archive import Bundle
from sayso.bundles.manifest import Manifest
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from sayso_papers.common.decoding import ScoreDecoder, transcribe
from sayso_papers.jia.bundling import Exported, Weighting
from sayso_papers.jia.inputs import FEATURES
from sayso_papers.jia.inventory import toneless
from sayso_train.evaluation.scoring import Tally, tally
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

_WEIGHTINGS = [Weighting(*pair) for pair in product((0.2, 0.27, 0.35), (-1, 0.5))]


class Recording(NamedTuple):
    syllables: list[str]  # toneless
    samples: np.ndarray
    speaker: str


def recordings(clips: Sequence[Clip]) -> list[Recording]:
    audio = load_audio(clips, FEATURES.sample_rate)
    return [Recording(toneless(clip.words), samples, clip.speaker) for clip, samples in zip(clips, audio, strict=True)]


def best_weighting(
    weightings: Iterable[Weighting],
    manifest_of: Callable[[Weighting], Manifest],
    dev: Sequence[Recording],
    scores: Sequence[np.ndarray],
) -> tuple[Weighting, Tally]:
    said, tallies = [recording.syllables for recording in dev], {}
    for weighting in weightings:
        tallies[weighting] = tally(zip(said, map(ScoreDecoder(manifest_of(weighting)), scores), strict=True))
    return min(tallies.items(), key=lambda item: item[1].errors)


def choose_weighting(exported: Exported, dev: Sequence[Recording]) -> tuple[Weighting, Tally]:
    """The network runs only once for each recording."""
    model = Model("", exported.bundle(_WEIGHTINGS[0]))
    return best_weighting(_WEIGHTINGS, exported.manifest, dev, [score_clip(model, one.samples) for one in dev])


def count_by_speaker(spoken: Sequence[Recording], heard: Iterable[Sequence[str]]) -> dict[str, int]:
    """Substitutions, deletions and insertions."""
    errors = {recording.speaker: 0 for recording in spoken}
    for recording, syllables in zip(spoken, heard, strict=True):
        errors[recording.speaker] += tally([(recording.syllables, syllables)]).errors
    return errors


def errors_by_speaker(bundle: Bundle, spoken: Sequence[Recording]) -> dict[str, int]:
    """Through the serving decoder."""
    return count_by_speaker(spoken, transcribe(bundle, (one.samples for one in spoken), Options(min_confidence=0)))


def difference(errors: dict[str, int], baseline: dict[str, int]) -> str:
    """How many more errors than the baseline's, with two standard errors over speakers."""
    gaps = np.array([errors[speaker] - baseline[speaker] for speaker in baseline])
    return f"{gaps.sum():+d} ± {2 * gaps.std(ddof=1) * len(gaps) ** 0.5:.0f}"
