"""Chooses a system's weighting, and counts its errors."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sayso.bundles.archive import Bundle
from sayso.options import Options
from sayso.recognition.front_end import score_clip
from sayso.recognition.model import Model, Prompt
from sayso_papers.jia.bundling import Exported, Weighting
from sayso_papers.jia.inputs import FEATURES
from sayso_papers.jia.inventory import toneless
from sayso_train.evaluation.scoring import Tally, paired, recognize_samples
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


def _prompt(bundle: Bundle) -> Prompt:
    return Model("", bundle).prompt(Options(min_confidence=0))


def _search(prompt: Prompt, log_posteriors: np.ndarray) -> list[str]:
    model, loop, scores = prompt.model, prompt.grammar.loop, log_posteriors.copy()
    model.garbage.normalise_scores(scores, model.garbage.new_paths())
    search = model.new_search(loop.tree, loop.rule, model.manifest.search.beam, model.manifest.search.max_active, 1)
    search.advance(scores)
    return [loop.phrases[said.phrase].word for path in search.paths() for said in path.phrases]


def choose_weighting(exported: Exported, dev: Sequence[Recording]) -> tuple[Weighting, Tally]:
    """The network runs only once for each recording."""
    model = Model("", exported.bundle(_WEIGHTINGS[0]))
    scores = [score_clip(model, recording.samples) for recording in dev]
    tallies = {weighting: Tally() for weighting in _WEIGHTINGS}
    for weighting, tally in tallies.items():
        prompt = _prompt(exported.bundle(weighting))
        for recording, log_posteriors in zip(dev, scores, strict=True):
            tally.add(recording.syllables, _search(prompt, log_posteriors))
    return min(tallies.items(), key=lambda item: item[1].errors)


def errors_by_speaker(bundle: Bundle, spoken: Sequence[Recording]) -> dict[str, int]:
    """Substitutions, deletions and insertions, through the serving decoder."""
    prompt, errors = _prompt(bundle), {recording.speaker: 0 for recording in spoken}
    for syllables, samples, speaker in spoken:
        heard = recognize_samples(prompt, samples, FEATURES.sample_rate).text.split()
        errors[speaker] += sum(said != got for said, got in paired(syllables, heard))
    return errors


def difference(errors: dict[str, int], baseline: dict[str, int]) -> str:
    """How many more errors than the baseline's, with two standard errors over speakers."""
    gaps = np.array([errors[speaker] - baseline[speaker] for speaker in baseline])
    return f"{gaps.sum():+d} ± {2 * gaps.std(ddof=1) * len(gaps) ** 0.5:.0f}"
