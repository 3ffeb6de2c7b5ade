"""Finds a command's clips and checks them all, before any work starts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sayso.errors import excerpt
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.audio import check_audio
from sayso_train.manifests.clips import Clip, list_clips
from sayso_train.manifests.rows import BadData, ValidationReport
from sayso_train.manifests.transcripts import plain_words

LONGEST_ALIGNED = 120.0  # seconds; the aligner's memory grows with a clip's length times its words


def split_manifests(data: Path, language: str, split: str) -> list[Path]:
    """Those of a data folder that is laid out as LANGUAGE/SET-SPLIT.jsonl. Anything else has none."""
    return sorted((data / language).glob(f"*-{split}.jsonl"))


def gather(
    sources: Sequence[Path],
    tonal: bool,
    validation: ValidationReport,
    longest: float | None = None,
    with_left_out: bool = False,
) -> list[Clip]:
    """The clips of manifests and folders, with their transcripts in plain words."""
    clips = []
    for source in sources:
        problems = len(validation.problems)
        listed = list_clips(source, validation, with_left_out)
        if not listed and len(validation.problems) == problems:
            raise BadData(
                f"{source} lists no clips that can be used. Give each a row, with its audio file and its transcript."
            )
        clips += [replace(clip, text=" ".join(plain_words(clip.text, tonal))) for clip in listed]
    return check_audio(clips, validation, longest)


def without_guesses(clips: Sequence[Clip], validation: ValidationReport) -> list[Clip]:
    for clip in clips:
        if clip.label.is_guess:
            validation.leave_out(clip.origin, "the label is a model's own guess. Check it with evaluate --review.")
    return [clip for clip in clips if not clip.label.is_guess]


def check_words(clips: Sequence[Clip], lexicon: Lexicon, validation: ValidationReport) -> None:
    """An unknown word is passed over in training, so it is only noted, unless no word at all is known."""
    unknown: Counter[str] = Counter()
    origins: dict[str, str] = {}
    for clip in clips:
        if not clip.words:
            validation.refuse(clip.origin, "the transcript has no words.")
        for word, ways in zip(clip.words, lexicon.readings(clip.words, ""), strict=True):
            if not ways[0].units:
                unknown[word] += 1
                origins.setdefault(word, clip.origin)
    if unknown:
        examples = ", ".join(f"{excerpt(word)} ({origins[word]})" for word, _ in unknown.most_common(5))
        total = sum(len(clip.words) for clip in clips)
        if unknown.total() == total:
            raise BadData(
                f"The lexicon has no word of these transcripts, such as {examples}. "
                "Check the language. Write Mandarin in pinyin with tones, such as ni3 hao3."
            )
        validation.notes.append(f"{unknown.total()} of {total} words are not in the lexicon, such as {examples}.")
