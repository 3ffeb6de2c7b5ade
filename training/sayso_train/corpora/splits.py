"""Gives each speaker one split, and orders clips so that any first part of them has many voices."""

import hashlib
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sayso_train.corpora.utterances import SPLITS, Omissions, Utterance

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.1, 40  # of the training speakers


def held_out(name: str) -> dict[str, list[str]]:
    """One table of held_out.toml, with each of its lists."""
    tables = tomllib.loads(Path(__file__).with_name("held_out.toml").read_text(encoding="utf-8"))
    return {key: names.split() for key, names in tables[name].items()}


def published_splits(name: str) -> dict[str, str]:
    """The split of each speaker of a published set."""
    return {speaker: split for split in ("dev", "test") for speaker in held_out(name)[split]}


def _shuffled(names: Iterable[str]) -> list[str]:
    """In an order that is unrelated to their spelling, and the same on every machine."""
    return sorted(names, key=lambda name: hashlib.sha256(name.encode(errors="replace")).digest())


def without_repeats(utterances: Iterable[Utterance]) -> list[Utterance]:
    """A stretch of audio may be listed twice, as when Lhotse's cuts lie beside its supervisions."""
    unique: dict[tuple, Utterance] = {}
    for one in sorted(utterances, key=lambda one: SPLITS.index(one.split)):
        unique.setdefault((one.path, one.channel, round(one.offset, 3)), one)
    return list(unique.values())


def with_disjoint_speakers(
    utterances: Sequence[Utterance], settled: Mapping[str, str], omissions: Omissions
) -> list[Utterance]:
    """A speaker stays in the split that has most of their clips, unless `settled` already gives them one."""
    counts = Counter((one.speaker, one.split) for one in utterances)
    kept = []
    for one in utterances:
        if one.split == (settled.get(one.speaker) or max(SPLITS, key=lambda split: counts[one.speaker, split])):
            kept.append(one)
        else:
            omissions.add("the speaker is in another split", one.path)
    return kept


def with_held_out(utterances: Sequence[Utterance], split: str, settled: Mapping[str, str]) -> list[Utterance]:
    """If no clip is in `split`, moves some training speakers there. One at least stays, as do the `settled`."""
    speakers = {one.speaker for one in utterances if one.split == "train"}
    if len(speakers) < 2 or any(one.split == split for one in utterances):
        return list(utterances)
    count = min(max(round(_HELD_OUT_SHARE * len(speakers)), 1), _MOST_HELD_OUT)
    moved = set(_shuffled(speakers - settled.keys())[:count])
    return [replace(one, split=split) if one.speaker in moved else one for one in utterances]


def by_turns(utterances: Iterable[Utterance]) -> list[Utterance]:
    """One clip of each speaker, then a second of each, and so on."""
    by_speaker: dict[str, dict[str, Utterance]] = defaultdict(dict)
    for one in utterances:
        by_speaker[one.speaker][f"{one.path.parent.name}/{one.path.name} {one.channel} {one.offset}"] = one
    ranked = [
        (turn, place, by_speaker[speaker][name])
        for place, speaker in enumerate(_shuffled(by_speaker))
        for turn, name in enumerate(_shuffled(by_speaker[speaker]))
    ]
    return [one for _, _, one in sorted(ranked, key=lambda entry: entry[:2])]
