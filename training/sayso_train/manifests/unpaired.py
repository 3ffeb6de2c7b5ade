"""Recorded calls whose words are known, but not which clip has which.

`SET-unpaired.jsonl` lists the clips in order, each with its `call`. `SET-unpaired-turns.json` maps each call to the
texts of its turns, in order.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sayso_train.manifests.clips import Clip, read_clips
from sayso_train.manifests.rows import BadData


class UnpairedCall(NamedTuple):
    clips: list[Clip]  # with no text, in the group SET-train
    turns: list[str]


def unpaired_calls(folder: Path) -> list[UnpairedCall]:
    """Those of one language's folder."""
    calls = []
    for manifest in sorted(folder.glob("*-unpaired.jsonl")):
        clips, turns = read_clips(manifest), manifest.with_name(f"{manifest.stem}-turns.json")
        group = manifest.stem.replace("-unpaired", "-train")
        try:
            by_name = {name: UnpairedCall([], texts) for name, texts in json.loads(turns.read_bytes()).items()}
            rows = [json.loads(line) for line in manifest.read_bytes().splitlines() if line.strip()]
            for clip, row in zip(clips, rows, strict=True):
                by_name.get(row["call"], UnpairedCall([], [])).clips.append(replace(clip, group=group))
        except (OSError, ValueError, KeyError, AttributeError):
            raise BadData(f"Each row of {manifest} needs a call, and {turns.name} a list of texts for each.") from None
        calls += [call for call in by_name.values() if call.clips and call.turns]
    return calls
