"""Times of words and units by forced alignment, written as CTM and Praat TextGrid."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from praatio import textgrid

from sayso.grammar.topology import SILENCE
from sayso.model import Model
from sayso_train.alignment.aligner import align, unit_spans
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

TIERS = ("words", "units")


class Interval(NamedTuple):
    start: float  # seconds into the file
    end: float
    label: str


class Timing(NamedTuple):
    clip: Clip
    end: float  # of the clip, in seconds into the file
    tiers: dict[str, list[Interval]]  # empty if the clip is too short for its words


def time_clips(model: Model, lexicon: Lexicon, clips: Sequence[Clip]) -> Iterator[Timing]:
    for clip, samples in zip(clips, load_audio(clips, model.sample_rate), strict=True):
        end, tiers = round(clip.offset + len(samples) / model.sample_rate, 3), {}
        if alignment := align(model, lexicon, clip.words, samples) if len(samples) else None:
            times = [
                min(round(clip.offset + step * model.step_seconds, 3), end) for step in range(len(alignment.states) + 1)
            ]
            units = [span for span in unit_spans(model.manifest.units, alignment) if span.word != SILENCE]
            for tier, spans in zip(TIERS, (alignment.words, units), strict=True):
                intervals = (Interval(times[span.start], times[span.end], span.word) for span in spans)
                tiers[tier] = [interval for interval in intervals if interval.end > interval.start]
        yield Timing(clip, end, tiers)


def _by_recording(timings: Sequence[Timing]) -> dict[str, list[Timing]]:
    """By a name that is safe in a CTM line and as a file's. Files with the same name are told apart by a number."""
    files = defaultdict(list)
    for timing in timings:
        files[timing.clip.path, timing.clip.recording].append(timing)
    recordings, taken = {}, defaultdict[str, int](int)
    for (path, key), group in files.items():
        name = re.sub(r"[^\w.-]|^\.", "_", key or path.stem)[:200]
        taken[name.casefold()] += 1
        number = taken[name.casefold()]
        recordings[f"{name}~{number}" if number > 1 else name] = sorted(group, key=lambda timing: timing.clip.offset)
    return dict(sorted(recordings.items()))


def _text_grid(timings: Sequence[Timing]) -> textgrid.Textgrid:
    """A tier's intervals cannot overlap, so clips that do get further tiers."""
    layers: list[dict[str, list[Interval]]] = []
    for timing in timings:
        start = timing.tiers["words"][0].start
        free = next((layer for layer in layers if layer["words"][-1].end <= start), None)
        if free is None:
            free = {tier: [] for tier in TIERS}
            layers.append(free)
        for tier in TIERS:
            free[tier] += timing.tiers[tier]
    end = max(timing.end for timing in timings)
    grid = textgrid.Textgrid(0, end)
    for number, layer in enumerate(layers, start=1):
        for tier, intervals in layer.items():
            grid.addTier(textgrid.IntervalTier(tier if number == 1 else f"{tier} {number}", intervals, 0, end))
    return grid


def write_timings(timings: Sequence[Timing], folder: Path) -> None:
    """Writes words.ctm, units.ctm, and a TextGrid for each recording."""
    recordings = _by_recording([timing for timing in timings if timing.tiers.get("words")])
    for tier in TIERS:
        lines = sorted(
            (name, (timing.clip.channel or 0) + 1, *interval)
            for name, group in recordings.items()
            for timing in group
            for interval in timing.tiers[tier]
        )
        text = "".join(
            f"{name} {channel} {start:.3f} {end - start:.3f} {label}\n" for name, channel, start, end, label in lines
        )
        (folder / f"{tier}.ctm").write_text(text, encoding="utf-8")
    for name, group in recordings.items():
        _text_grid(group).save(str(folder / f"{name}.TextGrid"), "long_textgrid", includeBlankSpaces=True)
