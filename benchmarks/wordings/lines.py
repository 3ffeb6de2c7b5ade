"""The lines, which are model-written and model-labelled. No frame or trap is in both `dev/` and `test/`.

A split has a table for each language, whose columns are:

- `kind`: one of KINDS.
- `prompt`: a name in the split's `prompts.json`, which gives the options. `@FILE` there is a file in this folder.
- `said`: the words. `[0.5]` is a pause of that many seconds.
- `right`: the acceptable results, with `|` between. Each is a text, a meaning, `command TEXT` or `no_match`.
- `pinyin`: for Mandarin, the syllables as they are spoken.
"""

import csv
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
LANGUAGES = ("en", "zh", "it")
REFUSAL = "no_match"
KINDS = {
    "plain": "A bare answer",
    "sentence": "An answer inside a sentence",
    "wording": "An ordinary wording",
    "trap": "Speech that only looks like an answer",
    "breath": "The caller goes on after a breath",
    "correction": "A correction",
}


@dataclass(frozen=True)
class Line:
    split: str
    language: str
    kind: str
    prompt: str
    options: dict[str, Any]
    said: str
    right: tuple[str, ...]
    spoken: str  # what the voice is given

    @property
    def is_streamed(self) -> bool:
        """Whether it tests the end of a turn, which a file does not have."""
        return self.kind == "breath"


def with_files(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Puts the text of a file in the place of `@FILE`."""
    return {
        name: (folder / value[1:]).read_text(encoding="utf-8") if str(value).startswith("@") else value
        for name, value in options.items()
    }


def read_lines(split: str, languages: Sequence[str] = LANGUAGES, kinds: Sequence[str] = (*KINDS,)) -> Iterator[Line]:
    listed = json.loads((FOLDER / split / "prompts.json").read_text(encoding="utf-8"))
    prompts = {name: with_files(options, FOLDER) for name, options in listed.items()}
    for language in languages:
        with (FOLDER / split / f"{language}.tsv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        for row in rows:
            if row["kind"] in kinds:
                prompt, said, right = row["prompt"], row["said"], tuple(row["right"].split("|"))
                yield Line(split, language, row["kind"], prompt, prompts[prompt], said, right, row.get("pinyin", said))
