"""The habits of people who learnt English as a second language, as changes to a line's phonemes."""

import re
from random import Random

_END = r"(?=[ ,.])"
# (what is said by natives, what learners say in its place)
_HABITS = [
    ("θ", ["s", "s", "t", "f", "sə"]),
    ("ɹ(?![ ,.])", ["l", "ɾ", "r", "ɻ"]),
    ("ɹ" + _END, ["", "ə"]),
    ("v(?![ ,.])", ["w", "w", "b"]),
    ("v" + _END, ["f", "", "fu", "və"]),
    ("w", ["v"]),
    ("z", ["s", "ʦ", "ʤ", "dz"]),
    ("(?<![aeɔ])ɪ", ["i", "iː", "eɪ"]),
    ("iə", ["i", "ɛ", "eɪ"]),
    ("ʌ", ["a", "ɑ", "ɔ"]),
    ("ɛ", ["e", "aɪ", "æ"]),
    ("eɪ", ["e", "ɛ"]),
    ("aɪ", ["a", "æ"]),
    ("oʊ", ["o", "ɔ"]),
    ("n" + _END, ["ŋ", "nə"]),
    ("ks", ["kəs", "kəsə", "ksɨ", "s"]),
    ("t" + _END, ["tə", "tʰə", "ʦ", "ʔ"]),
]


def with_accent(phonemes: str, rng: Random) -> str:
    """One speaker has some of the habits, and keeps to them for the whole line."""
    strength = rng.uniform(0.2, 0.6)
    for native, learnt in _HABITS:
        if rng.random() < strength:
            phonemes = re.sub(native, rng.choice(learnt), phonemes)
    return phonemes
