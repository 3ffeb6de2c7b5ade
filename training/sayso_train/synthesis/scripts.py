"""What the synthetic voices say, and in which phonemes. Each function draws one line for its language."""

import re
import subprocess
from random import Random

from sayso.grammar.pronunciation.pinyin import SYLLABLES, spoken_forms
from sayso_train.synthesis.english import english
from sayso_train.synthesis.line import Line, in_groups

_ITALIAN_DIGITS = ["zero", "uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove"]
_ITALIAN_ANSWERS = "sì,no,sì,no,certo,esatto,va bene,sì grazie,no grazie,operatore,pronto,non lo so,un momento"
_MANDARIN_DIGITS = ["ling2", "yi1", "yao1", "er4", "san1", "si4", "wu3", "liu4", "qi1", "ba1", "jiu3"]
_MANDARIN_ANSWERS = "shi4,shi4 de5,dui4,dui4 de5,hao3,hao3 de5,mei2 cuo4,ke3 yi3,bu4 shi4,bu4 dui4,bu4 yao4,mei2 you3"


def italian(rng: Random) -> Line:
    engine, kind = rng.choices(["kokoro", "espeak"], [3, 2])[0], rng.random()
    if kind < 0.1:
        return Line(rng.choice(_ITALIAN_ANSWERS.split(",")), engine)
    if kind < 0.4:
        return Line(", ".join(rng.sample(_ITALIAN_DIGITS, 4)), engine)
    return Line(in_groups(rng, lambda: rng.choice(_ITALIAN_DIGITS), 8), engine)


def mandarin(rng: Random) -> Line:
    kind = rng.random()
    if kind < 0.05:
        return Line(", ".join(rng.sample(_MANDARIN_ANSWERS.split(","), 3)), "kokoro")
    if kind < 0.23:
        return Line(in_groups(rng, lambda: rng.choice(_MANDARIN_DIGITS), 11), "kokoro")
    syllables = [base + rng.choice("1234") for base in rng.sample(sorted(SYLLABLES), 12)]
    return Line(" ".join(syllable + rng.choice([",", ""]) for syllable in syllables).rstrip(","), "kokoro")


SCRIPTS = {"en": english, "it": italian, "zh": mandarin}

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


def _mandarin_phonemes(phrase: str) -> str:
    spoken = ""
    for index, (syllable, *_) in enumerate(spoken_forms(phrase.split())):
        initial, final = SYLLABLES[syllable[:-1]]
        spoken += _INITIAL_PHONEMES.get(initial, initial)
        spoken += _FINAL_PHONEMES[final].replace(".", _TONE_MARKS[syllable[-1]])
        spoken += " " * (index % 2)  # the voices expect words of about two syllables
    return spoken


def for_espeak(text: str) -> str:
    """Marks the letter "a", which eSpeak would read as the article."""
    return re.sub(r"\ba\b(?! (hundred|human))", "[['eI]]", text)


def phonemes(text: str, language: str) -> str:
    """Spells a line in the phonetic alphabet that Kokoro and Piper read. `language` may name an accent, as en-gb."""

    def spell(phrase: str) -> str:
        if language == "zh":
            return _mandarin_phonemes(phrase)
        marked = for_espeak(phrase) if language.startswith("en") else phrase
        command = ["espeak-ng", "-q", "--ipa", "-v", {"en": "en-us"}.get(language, language), "--", marked]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    return ", ".join(spell(phrase).strip() for phrase in text.split(",")) + "."
