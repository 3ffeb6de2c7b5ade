"""How Mandarin is read from the page, in the notation of `pronunciation.written`, with syllables for words.

`~` may also stand before one of the syllables that can take a place.
"""

import re
import unicodedata

from sayso.grammar.languages.zh.syllable_text import CHARACTERS, PINYIN, read_characters, read_pinyin, usual_readings
from sayso.grammar.pronunciation.written import RARE, ROMAN, Readings, read, roman_value, rules, spell_out

_LONGEST_WHOLE = 9  # digits; a longer numeral without commas is a code
_DIGITS = ["ling2", "yi1|yao1", "er4", "san1", "si4", "wu3", "liu4", "qi1", "ba1", "jiu3"]
_NUMERALS = dict(zip("零一二三四五六七八九", (digit.partition("|")[0] for digit in _DIGITS), strict=True))
_NUMERALS |= {"十": "shi2", "百": "bai3", "千": "qian1", "万": "wan4", "亿": "yi4", "两": "er4|liang3"}
# The nearest syllables, in any tone, to Latin letters and to the English words that menus often have.
_LETTERS = {
    "a": "ei", "b": "bi", "c": "xi|cei", "d": "di", "e": "yi", "f": "ai fu", "g": "ji", "h": "ai|ei chi|qu",
    "i": "ai", "j": "zhei|jie", "k": "kei|kai", "l": "ai lu|le|ou", "m": "ai mu", "n": "en", "o": "ou", "p": "pi",
    "q": "kou|qiu", "r": "a|er", "s": "ai si", "t": "ti", "u": "you", "v": "wei", "w": "da bu liu", "x": "ai ke si",
    "y": "wai", "z": "zei|zi",
}  # fmt: skip
_LOANS = {
    "wifi": "wai fa|fei", "iphone": "ai feng", "ipad": "ai pai", "app": "ai pu", "plus": "pu la si", "pro": "pu rou",
    "max": "mai ke si", "mini": "mi ni", "email": "yi mei er", "visa": "wei sa", "pos": "po|pou si", "sim": "xin|sen",
    "pin": "pin",
}  # fmt: skip
_CURRENCIES = {"¥": "yuan2|kuai4", "$": "mei3 yuan2|jin1", "€": "ou1 yuan2", "£": "ying1 bang4"}
_SIGNS = {"+": "jia1", "&": "he2", "#": "jing3 hao4", "*": "xing1 hao4", "@": "ai te", "°": "du4"}

_QUANTITY = r"(?:[0-9]{1,3}(?:,[0-9]{3}){1,3}|[0-9]{1,12})(?![0-9])"
_DECIMAL = rf"({_QUANTITY})(?:\.([0-9]+))?"


def _singly(digits: str) -> str:
    return " ".join(_DIGITS[int(digit)] for digit in digits)


def _whole(text: str) -> Readings:
    """The last place may go unsaid: 150 is also 一百五."""
    said = spell_out(int(text.replace(",", "")), "zh")
    said = re.sub("^二$|(?<!十)二(?=[百千万亿])", "两", said)
    short = re.sub("(?<=[百千万])([一-龥])[十百千]$", lambda found: found[1].replace("两", "二"), said)
    return [" ".join(_NUMERALS[character] for character in form) for form in dict.fromkeys((said, short))]


def _numeral(digits: str) -> Readings:
    is_whole = len(digits) <= _LONGEST_WHOLE and (digits[0] != "0" or len(digits) == 2)
    return [*(_whole(digits) if is_whole else []), _singly(digits)]


def _decimal(whole: str, fraction: str | None) -> list[Readings]:
    return [_whole(whole), *([[f"dian3 {_singly(fraction)}"]] if fraction else [])]


def _money(sign: str, whole: str, fraction: str | None) -> list[Readings]:
    unit, fraction = _CURRENCIES[sign], (fraction or "").rstrip("0")
    if not fraction:
        return [_whole(whole), [unit, *["kuai4 qian2"] * (sign == "¥")]]
    endings = [f"dian3 {_singly(fraction)} {unit}"]
    if sign == "¥" and len(fraction) <= 2:
        endings += [f"{unit} {_singly(fraction)}", f"{unit} {_singly(fraction[0])} mao2|jiao3 {_singly(fraction[1:])}"]
    return [_whole(whole), endings]


def _clock(hour: int, minute: int) -> list[Readings]:
    hours = _whole(str(hour))
    if hour > 12:
        hours += [f"{period}{_whole(str(hour - 12))[0]}" for period in ("", "xia4 wu3 ", "wan3 shang4 ")]
    said = _singly(f"0{minute}") if minute < 10 else _whole(str(minute))[0]
    named = {15: ["yi1 ke4"], 30: ["ban4"], 45: ["san1 ke4"]}.get(minute, [])
    endings = [said, f"{said} fen1", *named] if minute else ["", "zhong1|zheng3"]
    return [hours, [f"dian3 {ending}" for ending in endings]]


def _characters(found: re.Match[str]) -> list[Readings] | None:
    if not (syllables := read_characters(found[0])):
        return None
    places = (
        "|".join([said, *(RARE + other for other in usual_readings(character) if other != said)])
        for said, character in zip(syllables, found[0], strict=True)
    )
    return [[" ".join(places)]]


def _pinyin(found: re.Match[str]) -> list[Readings] | None:
    """Capitals may be letters instead, as in A4 and in NBA."""
    is_capitals = re.fullmatch("[A-Z][0-9]?|[A-Z]+", found[0])
    syllables = None if is_capitals or found[0].lower() in _LOANS else read_pinyin(found[0])
    return [[" ".join(syllables)]] if syllables else None


def _letters(found: re.Match[str]) -> list[Readings] | None:
    word, lower = found[0], found[0].lower().replace("-", "")
    readings = [_LOANS[lower]] if lower in _LOANS else []
    is_alone = found.string.isascii() and not any(map(str.isdigit, found.string))
    if word.isupper() or (len(word) <= 3 and not is_alone) or (len(word) == 1 and not readings):
        readings.append(" ".join(_LETTERS[letter] for letter in lower))
    if word.isupper() and len(word) > 1 and (syllables := read_pinyin(word)):
        readings.append(" ".join(syllables))
    if re.fullmatch(ROMAN, word):
        readings.append(RARE * (len(word) == 1) + _whole(str(roman_value(word)))[0])
    return [readings] if readings else None


_RULES = rules(
    (r"(?i:wi-fi|e-mail)", _letters),
    (PINYIN, _pinyin),
    ("[A-Za-z]+", _letters),
    (r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?![0-9])", lambda found: _clock(int(found[1]), int(found[2]))),
    (rf"([¥$€£]){_DECIMAL}(?![0-9万亿])元?", lambda found: _money(*found.groups())),
    (rf"{_DECIMAL}元", lambda found: _money("¥", *found.groups())),
    (rf"{_DECIMAL}%", lambda found: [["bai3 fen1 zhi1"], *_decimal(*found.groups())]),
    (rf"({_QUANTITY})\.([0-9]+)", lambda found: _decimal(*found.groups())),
    (r"[0-9]{1,3}(?:,[0-9]{3}){1,3}(?![0-9])", lambda found: [_whole(found[0])]),
    ("[0-9]+", lambda found: [_numeral(found[0])]),
    (r"(?<=[0-9])[-~\u2013\u2014](?=[0-9])", lambda _: [["", "dao4|zhi4|gang4"]]),
    (r"^-(?=[0-9])", lambda _: [["fu4"]]),
    (CHARACTERS, _characters),
    (f"[{''.join(_SIGNS)}]", lambda found: [[_SIGNS[found[0]]]]),
    (r"[\W_]", lambda _: []),
)


def read_token(token: str) -> list[Readings] | None:
    """None if some of it is no Mandarin."""
    return read(unicodedata.normalize("NFKD", token), _RULES)
