"""The Mandarin syllable inventory, how a syllable splits, and tone sandhi. `v` stands for ü."""

from collections.abc import Sequence

TONES = "12345"
TONE_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}  # combining characters

# The finals that each initial takes, as they are spelled after it.
_SPELLINGS = {
    "": "a ai an ang ao e ei en eng er o ou",
    "b": "a ai an ang ao ei en eng i ian iao ie in ing o u",
    "p": "a ai an ang ao ei en eng i ian iao ie in ing o ou u",
    "m": "a ai an ang ao e ei en eng i ian iao ie in ing iu o ou u",
    "f": "a an ang ei en eng iao o ou u",
    "d": "a ai an ang ao e ei en eng i ia ian iao ie ing iu ong ou u uan ui un uo",
    "t": "a ai an ang ao e ei eng i ian iao ie ing ong ou u uan ui un uo",
    "n": "a ai an ang ao e ei en eng i ian iang iao ie in ing iu ong ou u uan un uo v ve",
    "l": "a ai an ang ao e ei eng i ia ian iang iao ie in ing iu o ong ou u uan un uo v ve",
    "g": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "k": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "h": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "j": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "q": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "x": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "zh": "a ai an ang ao e ei en eng i ong ou u ua uai uan uang ui un uo",
    "ch": "a ai an ang ao e en eng i ong ou u ua uai uan uang ui un uo",
    "sh": "a ai an ang ao e ei en eng i ou u ua uai uan uang ui un uo",
    "r": "an ang ao e en eng i ong ou u ua uan ui un uo",
    "z": "a ai an ang ao e ei en eng i ong ou u uan ui un uo",
    "c": "a ai an ang ao e ei en eng i ong ou u uan ui un uo",
    "s": "a ai an ang ao e en eng i ong ou u uan ui un uo",
    "y": "a an ang ao e i in ing o ong ou u uan ue un",
    "w": "a ai an ang ei en eng o u",
}


def _sounded_final(initial: str, spelled: str) -> str:
    """Undoes pinyin's shorthand, so that finals which sound alike have one name."""
    if initial in ("j", "q", "x", "y") and spelled[0] == "u":
        return "v" + spelled[1:]
    if initial == "y" and spelled[0] != "i":
        return "i" + spelled
    if initial == "w" and spelled != "u":
        return "u" + spelled
    if spelled == "i" and initial in ("z", "c", "s"):
        return "iz"
    if spelled == "i" and initial in ("zh", "ch", "sh", "r"):
        return "ir"
    if spelled == "o" and initial in ("b", "p", "m", "f"):
        return "uo"
    return {"iu": "iou", "ui": "uei", "un": "uen"}.get(spelled, spelled)


# Toneless syllable -> (initial, final).
SYLLABLES = {
    initial + spelled: (initial, _sounded_final(initial, spelled))
    for initial, finals in _SPELLINGS.items()
    for spelled in finals.split()
}


def spoken_forms(syllables: Sequence[str]) -> list[tuple[str, ...]]:
    """Gives, for each syllable in dictionary tones, the forms that it may be spoken in, the usual one first.

    Whether sandhi applies depends on phrasing and meaning, which the text does not show, so an aligner chooses.
    """
    forms: list[tuple[str, ...]] = []
    for syllable, following in zip(syllables, [*syllables[1:], ""], strict=True):
        base, next_tone = syllable[:-1], following[-1:]
        if syllable[-1] == "3" and next_tone == "3":
            forms.append((base + "2", syllable))
        elif syllable == "bu4" and next_tone == "4":
            forms.append(("bu2", syllable))
        elif syllable == "yi1" and next_tone:
            forms.append((syllable, "yi2" if next_tone in "45" else "yi4"))
        else:
            forms.append((syllable,))
    return forms
