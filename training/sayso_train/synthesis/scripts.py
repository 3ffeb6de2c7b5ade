"""What the synthetic voices say, and in which phonemes. Each function draws one line for its language."""

import re
import subprocess
from random import Random

from sayso_train.synthesis.english import english
from sayso_train.synthesis.english_sentences import english_sentences
from sayso_train.synthesis.line import Line, in_groups
from sayso_train.synthesis.mandarin import mandarin, mandarin_phonemes

_ITALIAN_DIGITS = ["zero", "uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove"]
_ITALIAN_ANSWERS = "sì,no,sì,no,certo,esatto,va bene,sì grazie,no grazie,operatore,pronto,non lo so,un momento"


def italian(rng: Random) -> Line:
    engine, kind = rng.choices(["kokoro", "espeak"], [3, 2])[0], rng.random()
    if kind < 0.1:
        return Line(rng.choice(_ITALIAN_ANSWERS.split(",")), engine)
    if kind < 0.4:
        return Line(", ".join(rng.sample(_ITALIAN_DIGITS, 4)), engine)
    return Line(in_groups(rng, lambda: rng.choice(_ITALIAN_DIGITS), 8), engine)


# By name, which begins with the language.
SCRIPTS = {"en": english, "en-sentences": english_sentences, "it": italian, "zh": mandarin}


def for_espeak(text: str) -> str:
    """Marks the letter "a", which eSpeak would read as the article."""
    return re.sub(r"\ba\b(?! (hundred|human))", "[['eI]]", text)


def phonemes(text: str, language: str) -> str:
    """Spells a line in the phonetic alphabet that Kokoro and Piper read. `language` may name an accent, as en-gb."""

    def spell(phrase: str) -> str:
        if language == "zh":
            return mandarin_phonemes(phrase)
        marked = for_espeak(phrase) if language.startswith("en") else phrase
        command = ["espeak-ng", "-q", "--ipa", "-v", {"en": "en-us"}.get(language, language), "--", marked]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    return ", ".join(spell(phrase).strip() for phrase in text.split(",")) + "."
