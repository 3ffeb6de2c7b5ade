"""Mandarin: a syllable is an initial, then the head, body and tail of its final, each in the syllable's tone.

A causal network cannot know how a final ends while it hears the start. So finals that start alike share a head,
those that end alike share a tail, and a slow speaker's -n or -ng is decided when it is heard.
"""

from collections.abc import Sequence

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONES, spoken_forms
from sayso.grammar.languages.zh.syllables import PARTS, syllable_units
from sayso_train.lexicons.lexicon import Lexicon, Pronunciation, Reading

DIGITS = {
    "ling2": "0", "yi1": "1", "yao1": "1", "er4": "2", "san1": "3", "si4": "4",
    "wu3": "5", "liu4": "6", "qi1": "7", "ba1": "8", "jiu3": "9",
}  # fmt: skip

_UNSURE_TONES = {"kokoro"}  # corpora whose tones are often not the ones asked for
# Corpora whose pinyin a program took from the characters, and the readings of common ones that it often gets wrong.
_UNSURE_READINGS = {"common-voice", "common-voice-tw", "audio-cmn-hsk"}
_OTHER_READINGS = {
    "wei4": "wei2",  # 为
    "zhe5": "zhu4",  # 着, written for 著
    "lei1": "le4",  # 勒, in names
    "dou1": "du1",  # 都
    "zhang3": "chang2",  # 长
    "de2": "de5",  # 得
    "zhong4 di4": "zhong1 de5",  # 中的
}


def _other_readings(words: Sequence[str]) -> list[tuple[str, ...]]:
    others: list[tuple[str, ...]] = [()] * len(words)
    for start in range(len(words)):
        for length in (1, 2):
            for place, other in enumerate(_OTHER_READINGS.get(" ".join(words[start : start + length]), "").split()):
                others[start + place] = (other,)
    return others


class Mandarin(Lexicon):
    def __init__(self) -> None:
        super().__init__()
        self._syllables: dict[str, Pronunciation] = {}
        for base, (initial, final) in SYLLABLES.items():
            onset = syllable_units(base, "1")[0]
            states = 1 if initial in ("", "y", "w") else 2
            self.add_unit(onset, [(f"initial {initial}#{state}",) for state in range(states)], required=1)
            head, tail = PARTS[final].split()
            coda = "ng" if tail.endswith("ng") else tail[-1]
            parts = {"head": (head, []), "body": (final, [f"from {head}", f"to {tail}"]), "tail": (tail, [coda])}
            for tone in TONES:
                for part, (sound, shared) in parts.items():
                    tying_keys = (f"{part} {sound}", f"{part} tone {tone}", *(f"{part}: {key}" for key in shared))
                    self.add_unit(f"{part}:{sound}{tone}", [tying_keys], required=1)
                self._syllables[base + tone] = syllable_units(base, tone)

    @property
    def tone_states(self) -> tuple[tuple[int, ...], ...]:
        """[sound, tone]: the states of each part of a final."""
        sounds = dict.fromkeys(name[:-1] for name in self.units if ":" in name)
        return tuple(tuple(self.units[sound + tone].states[0] for tone in TONES) for sound in sounds)

    def pronounce(self, word: str) -> list[Pronunciation]:
        return [self._syllables[word]] if word in self._syllables else []

    def readings(self, words: Sequence[str], corpus: str) -> list[list[Reading]]:
        """The aligner chooses among them by their sound, and so settles sandhi and mends likely wrong labels."""
        spoken = spoken_forms(words) if words else []
        if corpus in _UNSURE_TONES:
            spoken = [tuple(word[:-1] + tone for tone in sorted({*"1234", word[-1]})) for word in words]
        elif corpus in _UNSURE_READINGS:
            spoken = [forms + others for forms, others in zip(spoken, _other_readings(words), strict=True)]
        return [[Reading(form, self._syllables.get(form, ())) for form in forms] for forms in spoken]
