"""A recipe's data folder, its first labels from a shipped model, and its reports."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import soxr

from sayso.bundles.shipped import open_bundle
from sayso.grammar.topology import Unit
from sayso.model import Model
from sayso_train.alignment.aligner import align, unit_spans
from sayso_train.alignment.viterbi import UNKNOWN, Alignment, Span
from sayso_train.jobs import find_recipe
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip, read_clips
from sayso_train.manifests.rows import BadData


class Segment(NamedTuple):
    """A word or unit, and when it was said."""

    name: str
    start: float  # seconds
    end: float


class AlignedClip(NamedTuple):
    """A clip with model-labelled times, on the shipped models' grid of 30 ms."""

    clip: Clip
    samples: np.ndarray
    words: list[Segment]  # Mandarin syllables have the tones that were heard
    units: list[Segment]  # with silences, so they cover the clip


@dataclass(frozen=True)
class Experiment:
    """One run of a paper's recipe."""

    data: Path
    seed: int = 0
    say: Callable[[str], None] = print  # progress; tables go to standard output
    began: float = field(default_factory=process_time)

    def log(self, message: str) -> None:
        self.say(f"{process_time() - self.began:5.0f} CPU s: {message}")

    def clips(self, language: str, name: str, *corpora: str) -> list[Clip]:
        """Those of a manifest such as digits-train, or only of some of its corpora."""
        manifest = self.data / language / f"{name}.jsonl"
        if not manifest.is_file():
            raise BadData(f"This paper's recipe needs {manifest}. Give the data folder that has it.")
        return [clip for clip in read_clips(manifest) if not corpora or clip.corpus in corpora]

    def labelled(self, language: str, clips: Sequence[Clip], sample_rate: int) -> list[AlignedClip]:
        """Aligns with the language's shipped model. Clips that do not fit, or have an unknown word, are left out."""
        model, lexicon = Model("", open_bundle(language)), find_recipe(language).lexicon()
        return self.aligned(
            clips, model, model.manifest.units, lambda clip, own: align(model, lexicon, clip.words, own), sample_rate
        )

    def aligned(
        self,
        clips: Sequence[Clip],
        model: Model,
        units: Mapping[str, Unit],
        aligner: Callable[[Clip, np.ndarray], Alignment | None],
        sample_rate: int,
    ) -> list[AlignedClip]:
        """As `labelled`, by an aligner that takes the model's sample rate and gives states of `units` in its steps."""

        def timed(spans: Iterable[Span]) -> list[Segment]:
            return [Segment(name, start * model.step_seconds, end * model.step_seconds) for name, start, end in spans]

        found, rate = [], model.sample_rate
        for clip, samples in zip(clips, load_audio(clips, rate), strict=True):
            alignment = aligner(clip, samples)
            if alignment and UNKNOWN not in alignment.states:
                audio = samples if sample_rate == rate else soxr.resample(samples, rate, sample_rate)
                found.append(AlignedClip(clip, audio, timed(alignment.words), timed(unit_spans(units, alignment))))
        self.log(f"aligned {len(found)} of {len(clips)} clips")
        return found


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown."""
    lines = [heads, ["---"] * len(heads), *rows]
    print(f"\n{title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n", flush=True)
