"""Reads a capture directory, as a user's own program would."""

import json


def rows_in(folder, tag=None):
    """Oldest first, with the `path` of each one's audio. A line that is still being written is left out."""
    rows = [
        row | {"path": manifest.parent / row["audio_filepath"]}
        for manifest in folder.rglob("*.jsonl")
        for row in map(json.loads, manifest.read_text().split("\n")[:-1])
        if tag in (None, row["tag"])
    ]
    return sorted(rows, key=lambda row: (row["time"], row["path"]))
