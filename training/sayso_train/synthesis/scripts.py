"""What the synthetic voices say, and in which phonemes. Each function draws one line for its language."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from sayso_train.lexicons.english import TEENS, TENS
from sayso_train.lexicons.pinyin import SYLLABLES, spoken_forms


@dataclass(frozen=True)
class Line:
    text: str  # commas mark pauses
    engine: str  # kokoro, piper or espeak
    accented: bool = False  # as by a learner of English


_ENGLISH_DIGITS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "zero", "oh", "oh"]
_ENGLISH_ANSWERS = "yes,no,yeah,yep,nope,correct,that's right,yes please,no thanks,wrong,sure,okay,"
_ENGLISH_ANSWERS += "what,hello,i don't know,can you repeat that"
_ENGLISH_AGENT = "agent,an agent"  # said most often, since no real clip has it and it begins much as "eight" does
_ENGLISH_ASIDES = _ENGLISH_AGENT + ",a human,wait,operator,representative,customer service,hold on,help,again"
_ITALIAN_DIGITS = ["zero", "uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove"]
_ITALIAN_ANSWERS = "sì,no,sì,no,certo,esatto,va bene,sì grazie,no grazie,operatore,pronto,non lo so,un momento"
_MANDARIN_DIGITS = ["ling2", "yi1", "yao1", "er4", "san1", "si4", "wu3", "liu4", "qi1", "ba1", "jiu3"]
_MANDARIN_ANSWERS = "shi4,shi4 de5,dui4,dui4 de5,hao3,hao3 de5,mei2 cuo4,ke3 yi3,bu4 shi4,bu4 dui4,bu4 yao4,mei2 you3"


def _in_groups(rng: Random, draw: Callable[[], str], most: int) -> str:
    """Strings words together as callers do: in groups, and often with the same one twice."""
    words = [draw()]
    for _ in range(rng.randint(1, most)):
        word = words[-1] if rng.random() < 0.15 else draw()
        if rng.random() < 0.12:
            words[-1] += ","
        words.append(word)
    return " ".join(words)


def _english_number(rng: Random) -> str:
    kind, digit = rng.random(), rng.choice(_ENGLISH_DIGITS)
    if kind < 0.80:
        return digit
    if kind < 0.88:
        return f"{rng.choice(['double', 'double', 'triple'])} {digit}"
    if kind < 0.93:
        return rng.choice(TEENS)
    if kind < 0.98:
        return f"{rng.choice(TENS)} {rng.choice([*_ENGLISH_DIGITS[:9], '', '', ''])}".strip()
    return f"{rng.choice(_ENGLISH_DIGITS[:9])} {rng.choice(['hundred', 'hundred', 'thousand'])}"


def _learners_english(rng: Random) -> Line:
    """Learners pause more often, and seldom say anything but digits."""
    digits, pause_share = rng.choices(_ENGLISH_DIGITS[:11], k=rng.randint(4, 8)), rng.choice([0, 0.3, 0.8])
    text = " ".join(digit + "," * (rng.random() < pause_share) for digit in digits)
    return Line(text.rstrip(","), "kokoro", accented=True)


def _other_english(rng: Random) -> str:
    if rng.random() < 0.4:
        return rng.choice(_ENGLISH_ANSWERS.split(","))
    asides = rng.choice([_ENGLISH_AGENT, _ENGLISH_ASIDES])
    return rng.choice(asides.split(",")) + rng.choice(["", " please", ", please"])


def english(rng: Random) -> Line:
    if rng.random() < 0.4:
        return _learners_english(rng)
    engine = rng.choices(["kokoro", "piper", "espeak"], [4, 4, 2])[0]
    if rng.random() < 0.25:
        return Line(_other_english(rng), engine)
    before = rng.choice(["um, ", "uh, ", "it's ", "um, it's ", "it is ", "my number is ", "okay, ", *[""] * 30])
    after = rng.choice([", thanks", ", thank you", " please", *[""] * 24])
    return Line(before + _in_groups(rng, lambda: _english_number(rng), 8) + after, engine)


def italian(rng: Random) -> Line:
    engine, kind = rng.choices(["kokoro", "espeak"], [3, 2])[0], rng.random()
    if kind < 0.1:
        return Line(rng.choice(_ITALIAN_ANSWERS.split(",")), engine)
    if kind < 0.4:
        return Line(", ".join(rng.sample(_ITALIAN_DIGITS, 4)), engine)
    return Line(_in_groups(rng, lambda: rng.choice(_ITALIAN_DIGITS), 8), engine)


def mandarin(rng: Random) -> Line:
    kind = rng.random()
    if kind < 0.05:
        return Line(", ".join(rng.sample(_MANDARIN_ANSWERS.split(","), 3)), "kokoro")
    if kind < 0.23:
        return Line(_in_groups(rng, lambda: rng.choice(_MANDARIN_DIGITS), 11), "kokoro")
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


def phonemes(text: str, language: str) -> str:
    """Spells a line in the phonetic alphabet that Kokoro and Piper read."""

    def spell(phrase: str) -> str:
        if language == "zh":
            return _mandarin_phonemes(phrase)
        command = ["espeak-ng", "-q", "--ipa", "-v", {"en": "en-us"}.get(language, language), "--", phrase]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    return ", ".join(spell(phrase).strip() for phrase in text.split(",")) + "."
