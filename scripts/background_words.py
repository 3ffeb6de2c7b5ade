"""Lists each language's background vocabulary: python scripts/background_words.py

It needs `pip install wordfreq`, whose figures are by Robyn Speer (CC BY-SA 4.0). Mandarin's words are its syllables.
"""

import re
import textwrap
from collections import Counter
from itertools import groupby
from math import log

from pypinyin import Style, lazy_pinyin
from wordfreq import get_frequency_dict

from sayso.grammar.languages import LANGUAGES
from sayso.grammar.languages.en.cmudict import look_up
from sayso.grammar.languages.zh.pinyin import SYLLABLES

HEADER = """# The commonest words, after their cost: minus the natural log of their frequency in wordfreq 3.1
# (Robyn Speer, CC BY-SA 4.0). scripts/background_words.py writes this file.
"""


def english() -> list[tuple[str, float]]:
    words = get_frequency_dict("en", "small").items()
    return [(word, share) for word, share in words if re.fullmatch("[a-z]+('[a-z]+)?", word) and look_up(word)][:12_000]


def italian() -> list[tuple[str, float]]:
    words = get_frequency_dict("it", "small").items()
    return [(word, share) for word, share in words if re.fullmatch("[a-il-vz]*[aeiouàèéìòùlnr]", word)][:5000]


def mandarin() -> list[tuple[str, float]]:
    counts: Counter[str] = Counter()
    for word, share in get_frequency_dict("zh", "small").items():
        for syllable in lazy_pinyin(word, Style.TONE3, errors="ignore", neutral_tone_with_five=True):
            counts[syllable] += share * (syllable[:-1] in SYLLABLES)
    return [(syllable, count / counts.total()) for syllable, count in counts.most_common() if count]


if __name__ == "__main__":
    for language, words in {"en": english(), "it": italian(), "zh": mandarin()}.items():
        bands = groupby(words, key=lambda word: round(-2 * log(word[1])) / 2)
        lines = [f"{cost} {line}" for cost, band in bands for line in textwrap.wrap(" ".join(w for w, _ in band), 114)]
        (LANGUAGES / language / "background.txt").write_text(HEADER + "\n".join(lines) + "\n", encoding="utf-8")
