"""Accents of English, as a base pronunciation, changes to its phonemes, and the voices that suit it."""

import re
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

Habits = Sequence[tuple[str, Sequence[str]]]  # a pattern in the base's phonemes, and what may be said in its place


class Accent(NamedTuple):
    base: str  # eSpeak's voice, which gives the phonemes
    kokoro_voices: Sequence[str]  # file name prefixes
    habits: Habits = ()
    strength: tuple[float, float] = (0.5, 1.0)  # range of the share of the habits that one speaker has


_END = r"(?=[ ,.])"
_BETWEEN_VOWELS = "(?<=[ːɪən])t(?=[iɪə])"
_BRITISH: Habits = [(_BETWEEN_VOWELS, ["t", "ʦ", "tʰ", "ʔ"]), ("θ", ["θ", "θ", "f"]), ("ʌ", ["ʌ", "ɒ", "ʊ"])]
_AUSTRALIAN: Habits = [
    ("aɪ", ["ɑɪ", "ɒɪ", "ɑe"]),
    ("eɪ", ["æɪ", "ʌɪ"]),
    ("əʊ", ["ɐʊ", "ʌʊ"]),
    ("aʊ", ["æɔ"]),
    ("ɔː", ["oː"]),
    ("ɛ", ["e"]),
    ("iː", ["əi", "ɪi"]),
    ("(?<=[ˈˌ])ɪ", ["i"]),
    (_BETWEEN_VOWELS, ["ɾ", "d", "t"]),
]
_INDIAN: Habits = [
    ("t(?!ʃ)", ["ʈ", "ʈ", "d"]),
    ("d(?!ʒ)", ["ɖ"]),
    ("θ", ["t", "tʰ"]),
    ("ð", ["d"]),
    ("[wv](?![ ,.])", ["ʋ", "v", "w"]),
    ("v" + _END, ["ʋ", "u"]),
    ("f", ["f", "f", "pʰ"]),
    ("z(?![ ,.])", ["z", "ʤ", "ɟ"]),
    ("iəɹ", ["iːɹ"]),
    ("ɔː" + _END, ["oːɹ", "oː"]),
    ("ɹ", ["ɾ", "ɾ", "r"]),
    ("eɪ", ["eː", "eː", "jeː"]),
    ("əʊ", ["oː"]),
    ("ɒ", ["ə", "ʌ", "ɔ"]),
    ("ɛ", ["e", "eː"]),
]
_LEARNER: Habits = [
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
ACCENTS = {
    "american": Accent("en-us", ["a"]),
    "british": Accent("en-gb", ["b"], _BRITISH),
    "australian": Accent("en-gb", ["b", "b", "a"], _AUSTRALIAN),
    "indian": Accent("en-gb", ["h"], _INDIAN),
    "learner": Accent("en-us", ["z", "z", "z", "j", "e", "p", "i", "f"], _LEARNER, (0.2, 0.6)),
}


def with_accent(phonemes: str, accent: Accent, rng: Random) -> str:
    """One speaker has some of the habits, and keeps to them for the whole line."""
    strength = rng.uniform(*accent.strength)
    for pattern, replacements in accent.habits:
        if rng.random() < strength:
            phonemes = re.sub(pattern, rng.choice(replacements), phonemes)
    return phonemes
