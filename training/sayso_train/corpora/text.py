"""Brings a corpus's language and transcript into the forms that the recipes use."""

import re
import unicodedata
from dataclasses import replace

from pypinyin import Style, lazy_pinyin

from sayso.errors import excerpt
from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso_train.corpora.utterances import NOISE, Omissions, Utterance
from sayso_train.manifests.rows import BadData
from sayso_train.manifests.transcripts import plain_words

_CODES = {"english": "en", "italian": "it", "chinese": "zh", "mandarin": "zh", "cmn": "zh", "zh-hk": "yue"}


def language_code(name: str) -> str:
    """The name of a language's folder, such as zh for Chinese or zh-CN. Common Voice's zh-HK is Cantonese."""
    name = name.strip().lower().replace("_", "-")
    code = _CODES.get(name) or name.partition("-")[0]
    if not re.fullmatch("[a-z]{2,3}", code):
        problem = f"The language {excerpt(name)} is not known" if name else "The corpus does not name its language"
        raise BadData(f"{problem}. Give its code with --language, such as en, zh or it.")
    return code


def _pinyin(hanzi: str) -> list[str]:
    """Model-labelled syllables with tone digits. A run of letters or numerals, whose reading is unknown, gives "?"."""

    def other(run: str) -> str:
        return "?" if any(map(str.isalnum, run)) else ""

    return lazy_pinyin(unicodedata.normalize("NFKC", hanzi), Style.TONE3, errors=other, neutral_tone_with_five=True)


def normalised(utterance: Utterance, omissions: Omissions) -> Utterance | None:
    """With its language's code, and its text in plain words. None if it has no text that can be trained on."""
    if utterance.language == NOISE:
        return utterance
    text, hanzi = utterance.text, ""
    if not (words := plain_words(text, tonal=False)):
        omissions.add("the transcript has no words", utterance.path)
        return None
    if (language := language_code(utterance.language)) == "zh":
        hanzi = "".join(text.split()) if re.search("[\u3400-\u9fff]", text) else ""
        words = _pinyin(hanzi) if hanzi else plain_words(text, tonal=True)
        if not words or not all(word[:-1] in SYLLABLES and word[-1].isdigit() for word in words):
            omissions.add("the transcript is not all Mandarin syllables", utterance.path)
            return None
    return replace(utterance, language=language, text=" ".join(words), hanzi=hanzi)
