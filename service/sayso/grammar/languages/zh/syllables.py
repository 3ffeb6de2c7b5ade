"""A Mandarin syllable as units: an initial, then the head, body and tail of its final, each in the syllable's tone."""

from sayso.grammar.languages.zh.pinyin import SYLLABLES

# Final -> head and tail.
PARTS = {
    "a": "a a", "ai": "a ai", "an": "a an", "ang": "a ang", "ao": "a ao", "e": "e e", "ei": "ei ei", "en": "e en",
    "eng": "e eng", "er": "a er", "o": "o o", "ou": "o ou", "ong": "o ong", "i": "i i", "iz": "iz iz", "ir": "ir ir",
    "ia": "ia a", "ian": "ie an", "iang": "ia ang", "iao": "ia ao", "ie": "ie ie", "in": "i in", "ing": "i ing",
    "io": "io o", "iong": "io ong", "iou": "io ou", "u": "u u", "ua": "ua a", "uai": "ua ai", "uan": "ua an",
    "uang": "ua ang", "uei": "ue ei", "uen": "ue en", "ueng": "ue eng", "uo": "uo o", "v": "v v", "van": "ve an",
    "ve": "ve ie", "vn": "v in",
}  # fmt: skip


def _onset(initial: str, final: str) -> str:
    """Initials sound different before rounded and before front vowels."""
    colour = "a" if final in ("iz", "ir") else {"i": "i", "v": "v", "u": "u", "o": "u"}.get(final[0], "a")
    return f"{initial}+{colour}"


def syllable_units(base: str, tone: str) -> tuple[str, ...]:
    initial, final = SYLLABLES[base]
    head, tail = PARTS[final].split()
    return _onset(initial, final), f"head:{head}{tone}", f"body:{final}{tone}", f"tail:{tail}{tone}"
