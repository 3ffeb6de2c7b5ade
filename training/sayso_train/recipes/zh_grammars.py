"""The grammars of the Mandarin model: syllables, digits, yes and no."""

from itertools import chain

from sayso.grammar.languages.zh.pinyin import SYLLABLES, TONES
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso_train.lexicons.frequencies import rarity
from sayso_train.recipes.grammars import ROUGH, boolean
from sayso_train.recipes.zh_numbers import digits_and_numbers

_SYLLABLE_COST, _OTHER_TONE_COST = 4.0, 2.0
_LATER_COST, _RARITY_WEIGHT = 4.3, 0.6  # more weight helps read sentences, but harms strings that are no words
_RUNNING = "running"  # the context after the first syllable


def _syllables() -> Vocabulary:
    """No syllable depends on the one before, so none is bent into a likely word.

    For the first, which may be the only one, all cost the same. After it, a near tie goes to the commoner syllable,
    whatever the tones. A choice that is written in dictionary tones is matched when it is spoken with sandhi.
    """
    due = {tone: f"tone {tone} due" for tone in "34"}

    def phrases(spoken: str, written: str, then: str = _RUNNING) -> list[Phrase]:
        first = Phrase(word=spoken, value=(written,), cost=_SYLLABLE_COST, then=then, only_in_choices=spoken != written)
        after = (_RUNNING, due[written[-1]]) if written[-1] in due else (_RUNNING,)
        cost = round(_LATER_COST + _RARITY_WEIGHT * rarity(spoken[:-1]), 2)
        return [first, first.model_copy(update={"after": after, "cost": cost})]

    ways = [
        *(phrases(base + tone, base + tone) for base in SYLLABLES for tone in TONES),
        *(phrases(base + "2", base + "3", due["3"]) for base in SYLLABLES),
        phrases("bu2", "bu4", due["4"]),
        phrases("yi2", "yi1", due["4"]),
        phrases("yi4", "yi1"),
    ]
    return Vocabulary(
        phrases=tuple(chain(*ways)), endings=(_RUNNING,), separator=" ", tonal=True, open_ended=True, calibration=ROUGH
    )


def _with_loose_tones(vocabulary: Vocabulary) -> Vocabulary:
    """Intonation bends the tones of a short answer, so one of several syllables may take any tone.

    A lone syllable may not: shi2 is ten, and not yes.
    """
    variants = [
        phrase.model_copy(
            update={
                "said_as": " ".join([*said[:at], syllable[:-1] + tone, *said[at + 1 :]]),
                "cost": phrase.cost + _OTHER_TONE_COST,
            }
        )
        for phrase in vocabulary.phrases
        if len(said := phrase.entries) > 1
        for at, syllable in enumerate(said)
        for tone in TONES
        if tone != syllable[-1]
    ]
    return vocabulary.model_copy(update={"phrases": (*vocabulary.phrases, *variants)})


def grammars() -> dict[str, Vocabulary]:
    return {
        "syllables": _syllables(),
        "digits": digits_and_numbers(),
        "boolean": _with_loose_tones(boolean("zh")),
    }
