"""Chooses the rows that an evaluation hears."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Sequence

from sayso.errors import BadOption, excerpt
from sayso.grammar.languages import CODES
from sayso.model import Model
from sayso_train.evaluation.hearing import Question
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.rows import BadData, ValidationReport


def in_language_of(model: Model, clips: Sequence[Clip], validation: ValidationReport) -> list[Clip]:
    """Leaves out what was captured from the shipped model of another language."""
    others, kept = set(CODES) - {model.manifest.language.lower().partition("-")[0]}, []
    for clip in clips:
        if clip.captured and clip.captured.model in others:
            validation.leave_out(clip.origin, f"the entry is for the model {clip.captured.model}.")
        else:
            kept.append(clip)
    return kept


def with_tags(asked: Sequence[Question], tags: Collection[str] | None) -> list[Question]:
    """With no `tags`, all of them."""
    known = {question.tag for question in asked}
    if not known:
        raise BadData("No row is left to hear. Give other data, or the model that heard these entries.")
    if absent := set(tags or ()) - known:
        listed = ", ".join(map(excerpt, sorted(known)[:20]))
        raise BadOption(f"No row has the tag {excerpt(min(absent))}. Give --only-tag one of: {listed}.")
    return [question for question in asked if not tags or question.tag in tags]


def sampled(asked: Sequence[Question], most: int | None) -> list[Question]:
    """At most so many of each tag, by a hash of their file's name and its folder's. A larger sample holds a smaller."""

    def lot(index: int) -> bytes:
        clip = asked[index].clip
        return hashlib.sha256(ascii((clip.path.resolve().parts[-2:], clip.offset)).encode()).digest()

    by_tag = defaultdict(list)
    for index, question in enumerate(asked):
        by_tag[question.tag].append(index)
    return [asked[index] for index in sorted(i for indices in by_tag.values() for i in sorted(indices, key=lot)[:most])]
