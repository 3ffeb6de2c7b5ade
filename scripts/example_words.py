"""Lists the words that may follow "as in" or "for" when a caller spells: python scripts/example_words.py DATA_FOLDER

They are all those that the English training transcripts have at least four times, and the dictionary can pronounce.
Those that sound like a letter or a number are left out, since "T for two" and "T for tea" are also T42 and T4T.
"""

import re
import sys
import textwrap
from collections import Counter
from itertools import groupby
from pathlib import Path
from string import ascii_lowercase

from sayso.grammar.languages import LANGUAGES
from sayso.grammar.languages.en.cmudict import look_up
from sayso.grammar.languages.en.numbers import TEENS, TENS, UNITS
from sayso_train.manifests.clips import read_clips

LEAST_COUNT = 4
SYMBOLS = [*ascii_lowercase, *UNITS, *TEENS, *TENS, "double", "triple", "hundred", "thousand"]
HEADER = """#ABNF 1.0 UTF-8;
// A letter with any common word as its example. scripts/example_words.py writes this file.
language en-US; tag-format <semantics/1.0-literals>;

"""


def main(data: Path) -> None:
    clips = [clip for manifest in sorted(data.glob("en/*-train.jsonl")) for clip in read_clips(manifest)]
    counts = Counter(word for clip in clips for word in clip.words if re.fullmatch("[a-z]{2,}", word))
    write([word for word, count in counts.items() if count >= LEAST_COUNT])


def write(candidates: list[str]) -> None:
    taken = {way for symbol in SYMBOLS for way in look_up(symbol)}
    common = sorted(word for word in candidates if look_up(word) and taken.isdisjoint(look_up(word)))
    alternatives = [
        f"{letter}. $as_in ({' | '.join(f'{word}{{{letter.upper()}}}' for word in words)})"
        for letter, words in groupby(common, key=lambda word: word[0])
    ]
    rule = textwrap.fill(f"$with_common_word = {' | '.join(alternatives)};", 120, subsequent_indent="  ")
    (LANGUAGES / "en" / "example_words.gram").write_text(f"{HEADER}{rule}\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
