"""What the synthetic Mandarin voices say, and how Kokoro spells it."""

from random import Random

from sayso.grammar.languages.zh.pinyin import SYLLABLES, spoken_forms
from sayso_train.lexicons.mandarin import DIGITS
from sayso_train.synthesis.line import Line, in_groups

_NAMES = [word for word in DIGITS if word != "yao1"]  # of 0 to 9
_PLACES = [(10_000, "wan4"), (1000, "qian1"), (100, "bai3"), (10, "shi2")]
_ANSWERS = (
    "shi4,shi4 de5,dui4,dui4 de5,hao3,hao3 de5,mei2 cuo4,ke3 yi3,xing2,yao4,bu4 shi4,bu4 dui4,bu4 yao4,bu4 yong4,"
    "bu4 xing2,mei2 you3,xie4 xie5"
)


def number_in_words(number: int, leads: bool = True) -> list[str]:
    """From 1 to 99,999,999, in dictionary tones. Only a number that `leads` says shi2 for yi1 shi2."""
    for size, word in _PLACES:
        count, rest = divmod(number, size)
        if count:
            said = ["liang3"] if count == 2 and size > 10 else number_in_words(count, leads)
            said = [] if leads and (count, size) == (1, 10) else said
            return [*said, word, *["ling2"] * (0 < rest < size // 10), *(number_in_words(rest, False) if rest else [])]
    return [_NAMES[number]]


def some_number(rng: Random) -> int:
    """Of two to six digits, with more zeros than chance gives, as amounts have."""
    return int(str(rng.randint(1, 9)) + "".join(rng.choices("000123456789", k=rng.choice([1, 1, 2, 2, 3, 4, 5]))))


def _number(rng: Random) -> str:
    if rng.random() < 0.25:
        return f"{rng.choice(['liang3', *_NAMES[3:7]])} ge4 {rng.choice(_NAMES)}"
    return " ".join(number_in_words(some_number(rng)))


def mandarin(rng: Random) -> Line:
    kind = rng.random()
    if kind < 0.04:
        return Line(", ".join(rng.sample(_ANSWERS.split(","), 4)), "kokoro")
    if kind < 0.22:
        return Line(in_groups(rng, lambda: rng.choice(list(DIGITS)), 11), "kokoro")
    if kind < 0.34:
        return Line(f"{_number(rng)}, {_number(rng)}", "kokoro")
    syllables = [base + rng.choice("1234") for base in rng.sample(sorted(SYLLABLES), 12)]
    # After a pause, Kokoro's r begins with no voice, which would teach that a short sh is an r.
    syllables = [syllable for syllable in syllables if not syllable.startswith("r")]
    return Line(" ".join(syllable + rng.choice([",", ""]) for syllable in syllables).rstrip(","), "kokoro")


_INITIAL_PHONEMES = {
    "b": "p", "p": "pʰ", "d": "t", "t": "tʰ", "g": "k", "k": "kʰ", "h": "x", "j": "ʨ", "q": "ʨʰ", "x": "ɕ",
    "zh": "ꭧ", "ch": "ꭧʰ", "sh": "ʂ", "r": "ɻ", "z": "ʦ", "c": "ʦʰ", "y": "", "w": "",
}  # fmt: skip
# The dot is where the tone mark goes.
_FINAL_PHONEMES = {
    "a": "a.", "ai": "ai.", "an": "a.n", "ang": "a.ŋ", "ao": "au.", "e": "ɤ.", "ei": "ei.", "en": "ə.n", "eng": "ə.ŋ",
    "er": "ɚ.", "o": "ɔ.", "ou": "ou.", "ong": "ʊ.ŋ", "i": "i.", "iz": "ɨ.", "ir": "ɨ.", "ia": "ja.", "ian": "jɛ.n",
    "iang": "ja.ŋ", "iao": "jau.", "ie": "je.", "in": "i.n", "ing": "i.ŋ", "io": "jɔ.", "iong": "jʊ.ŋ", "iou": "jou.",
    "u": "u.", "ua": "wa.", "uai": "wai.", "uan": "wa.n", "uang": "wa.ŋ", "uei": "wei.", "uen": "wə.n",
    "ueng": "wə.ŋ", "uo": "wo.", "v": "y.", "van": "ɥɛ.n", "ve": "ɥe.", "vn": "y.n",
}  # fmt: skip
_TONE_MARKS = {"1": "→", "2": "↗", "3": "↓", "4": "↘", "5": ""}


def mandarin_phonemes(phrase: str) -> str:
    spoken = ""
    for index, (syllable, *_) in enumerate(spoken_forms(phrase.split())):
        initial, final = SYLLABLES[syllable[:-1]]
        spoken += _INITIAL_PHONEMES.get(initial, initial)
        spoken += _FINAL_PHONEMES[final].replace(".", _TONE_MARKS[syllable[-1]])
        spoken += " " * (index % 2)  # the voices expect words of about two syllables
    return spoken
