"""Mandarin words, from characters or from pinyin with tone digits, tone marks or no tones."""

from functools import cache

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONES, spoken_forms
from sayso.grammar.languages.zh.syllables import syllable_units
from sayso.grammar.languages.zh.written import read_token
from sayso.grammar.pronunciation.pronouncer import Piece, Pronouncer, Pronunciation, SpokenWord
from sayso.grammar.pronunciation.written import RARE, Readings

# Intonation and the next word bend a tone, so any other may be heard at a cost. A lone syllable has no such excuse.
_OTHER_TONE_COST, _LONE_OTHER_TONE_COST = 2.0, 4.0
_OTHER_READING_COST = 1.0  # of a character, in place of the one that its neighbours suggest


@cache
def _spoken_word(forms: tuple[str, ...], other_cost: float) -> SpokenWord:
    """`forms` are the syllables that are right in one place, each in a tone. With no tone, all are."""
    costs: dict[tuple[str, str], float] = {}
    for form in forms:
        syllable = form.removeprefix(RARE)
        base, extra = syllable.rstrip(TONES), _OTHER_READING_COST * (syllable != form)
        for tone in TONES:
            cost = extra + (0.0 if syllable in (base, base + tone) else other_cost)
            costs[base, tone] = min(cost, costs.get((base, tone), cost))
    return tuple(Pronunciation(syllable_units(base, tone), cost) for (base, tone), cost in costs.items())


class Mandarin(Pronouncer):
    needed_units = {unit for base in SYLLABLES for tone in TONES for unit in syllable_units(base, tone)}
    advice = "Write characters or pinyin, or give its pinyin in pronunciations."

    def _read(self, token: str) -> list[Readings] | None:
        return read_token(token)

    def _spell(self, token: str) -> list[Piece]:
        pieces = super()._spell(token)
        if [len(reading) for piece in pieces for reading in piece] == [1] and (written := self._read(token)):
            return [((_spoken_word(_forms(written[0][0])[0], _LONE_OTHER_TONE_COST),),)]
        return pieces

    def _say(self, reading: str) -> list[SpokenWord]:
        return [_spoken_word(forms, _OTHER_TONE_COST) for forms in _forms(reading)]


def _forms(reading: str) -> list[tuple[str, ...]]:
    """For each place in it, its syllables with their sandhi."""
    if not (places := [place.split("|") for place in reading.split()]):
        return []
    forms = [(*ways, *place[1:]) for ways, place in zip(spoken_forms([p[0] for p in places]), places, strict=True)]
    last = places[-1][0]
    if last[-1] == "3" or last in ("yi1", "bu4"):  # sandhi with a word that may follow
        forms[-1] = (*forms[-1], last[:-1] + "2", *["yi4"] * (last == "yi1"))
    return forms


PRONOUNCER = Mandarin
