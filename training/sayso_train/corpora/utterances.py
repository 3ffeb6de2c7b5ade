"""What every reader of a corpus gives, and the count of what could not be used."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from sayso_train.manifests.rows import ValidationReport

NOISE = "noise"  # stands in the place of a language, as it does in the data folder
SPLITS = ("test", "dev", "train")  # a tie for a speaker or a clip goes to the earliest

_SPLIT_WORDS = {"test": "test", "eval": "test", "dev": "dev", "val": "dev", "valid": "dev", "validation": "dev"}


@dataclass(frozen=True, slots=True)
class Utterance:
    corpus: str
    language: str  # as the corpus names it, such as English or zh-CN; may be empty
    split: str
    speaker: str
    path: Path
    text: str
    offset: float = 0.0  # seconds into the file
    duration: float | None = None  # seconds; None is to the end of the file
    channel: int | None = None  # None mixes them all
    hanzi: str = ""  # the Chinese characters, once `text` is their pinyin
    set_name: str = ""  # such as calls, where the text and the corpus do not settle it


def split_of(part: str) -> str | None:
    """The split that the name of a corpus's part implies, such as dev for dev-clean."""
    words = re.findall("[a-z]+", part.lower())
    return "train" if "train" in words else next((_SPLIT_WORDS[word] for word in words if word in _SPLIT_WORDS), None)


class Omissions:
    """Public corpora have a few faulty clips. They are left out and counted, where a user's own would be an error."""

    def __init__(self, validation: ValidationReport) -> None:
        self.validation = validation  # reads text files, and takes notes for the user
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, object] = {}

    def add(self, reason: str, example: object) -> None:
        """`reason` follows the word "because". `example` is a file, or a file and line."""
        self._counts[reason] += 1
        self._examples.setdefault(reason, example)

    def sentences(self) -> list[str]:
        return [
            f"Left out {count} because {reason}, such as {self._examples[reason]}."
            for reason, count in self._counts.most_common()
        ]
