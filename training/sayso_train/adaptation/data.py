"""Reads a user's labelled clips, and parts them into those to learn from and those to check on."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.model import Model
from sayso.options import Options
from sayso_train.adaptation.held_out import hold_out
from sayso_train.adaptation.transcripts import Transcriber, usable_labels
from sayso_train.evaluation.hearing import Question, questions
from sayso_train.evaluation.selection import in_language_of
from sayso_train.jobs import recipe_of
from sayso_train.lexicons.lexicon import Pronunciation
from sayso_train.manifests.audio import each_audio
from sayso_train.manifests.clips import GONE, Clip
from sayso_train.manifests.rows import BadData, ValidationReport
from sayso_train.manifests.selection import LONGEST_ALIGNED, check_words, gather
from sayso_train.manifests.transcripts import WrittenLexicon, has_tones


class AdaptationData(NamedTuple):
    clips: list[Clip]  # with the words that were said
    new_words: dict[str, list[Pronunciation]]
    held_out: list[Question]


def _safe_from_pruning(clips: Sequence[Clip], folder: Path, validation: ValidationReport) -> Iterator[Clip]:
    """Captured audio is copied into `folder`, since training reads it more than once."""
    for number, clip in enumerate(clips):
        if not clip.captured:
            yield clip
            continue
        (folder / str(number)).mkdir()
        try:
            yield replace(clip, path=Path(shutil.copy(clip.path, folder / str(number))))
        except FileNotFoundError:
            validation.leave_out(clip.origin, GONE)


def adaptation_data(
    bundle: Bundle,
    sources: Sequence[Path],
    defaults: Options,
    own_options: bool,
    held_share: float,
    scratch: Path,
    validation: ValidationReport,
    progress: Progress,
) -> AdaptationData:
    """`defaults` are the options of rows that have none; `scratch` is an empty folder that outlasts training."""
    model, recipe = Model("", bundle), recipe_of(bundle)
    validation.takes_decimals = bool(model.prompt(defaults).grammar.interpreter)
    clips = in_language_of(
        model, gather(sources, has_tones(recipe.grammars()), validation, LONGEST_ALIGNED), validation
    )
    clips = list(_safe_from_pruning(usable_labels(clips, validation), scratch, validation))
    check_words([clip for clip in clips if not clip.words], recipe.lexicon(), validation)
    asked, held_out = hold_out(questions(model, clips, defaults, validation, own_options), held_share)
    validation.finish()
    transcriber, words = Transcriber(recipe.lexicon()), {}
    audio = each_audio([question.clip for question in asked], model.sample_rate, validation)
    for index, samples in progress.track(audio, len(asked), description="Reading the labels"):
        if text := transcriber.words(asked[index], samples):
            words[index] = text
        else:
            reason = "the label is a meaning, and the model finds no wording of it. Write the words that were said."
            validation.leave_out(asked[index].clip.origin, reason)
    if not (clips := [replace(asked[index].clip, text=words[index]) for index in sorted(words)]):
        raise BadData("No clip is left to adapt on. Give some their labels, with evaluate --review.")
    check_words(clips, WrittenLexicon(recipe.lexicon(), recipe.grammars(), transcriber.new_words), validation)
    return AdaptationData(clips, transcriber.new_words, held_out)
