"""Mandarin syllables with tones, digits, yes and no."""

from functools import partial
from itertools import chain

from sayso.features.settings import FeatureSettings
from sayso.grammar.pronunciation.pinyin import SYLLABLES, TONES
from sayso.grammar.vocabulary import Phrase, Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_train.data.sources import Source
from sayso_train.lexicons.frequencies import rarity
from sayso_train.lexicons.mandarin import DIGITS, Mandarin
from sayso_train.manifests.clips import Clip
from sayso_train.networks.tdnn import Shape
from sayso_train.recipes.grammars import ROUGH, boolean, digit_phrases, digits, fillers
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import FirstPassStage

_SPOKEN_DIGITS = DIGITS | {"yi2": "1", "yi4": "1", "wu2": "5", "jiu2": "9", "qi2": "7", "ba2": "8"}  # with sandhi
_SYLLABLE_COST, _DIGIT_COST, _OTHER_TONE_COST = 4.0, 3.0, 2.0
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


def _grammars() -> dict[str, Vocabulary]:
    around = fillers([], ["en1", "en4"], ["xie4 xie5"])
    yes = (
        "shi4, dui4, shi4 de5, dui4 de5, shi4 a5, dui4 a5, hao3, hao3 de5, mei2 cuo4, ke2 yi3, zheng4 que4, yao4, xing2"
    )
    no = (
        "bu2 shi4, bu2 dui4, bu4, bu4 shi4, bu4 dui4, bu2 shi4 de5, bu2 yao4, bu2 yong4, bu4 xing2, bu4 hao3, mei2 you3"
    )
    no += ", bu4 ke2 yi3, cuo4, cuo4 le5, fou3"
    return {
        "syllables": _syllables(),
        "digits": digits([*digit_phrases(_SPOKEN_DIGITS, _DIGIT_COST), *around]),
        "boolean": _with_loose_tones(boolean(yes, no, around)),
    }


def _sentence(clip: Clip) -> bool:
    return clip.group == "sentences-train"


def _slow_syllable(clip: Clip) -> bool:
    return clip.group == "syllables-train" and (clip.duration or 0) > 0.6


def _quick_syllable(clip: Clip) -> bool:
    return clip.group == "syllables-train" and not _slow_syllable(clip)


def _word(clip: Clip) -> bool:
    return clip.group == "words-train"


def _synthetic(clip: Clip) -> bool:
    return clip.group == "synthetic-train"


# Most of the speakers are men, and half of the callers are not.
_raised = partial(Source, new_pitch_share=0.55, pitch_hz=(150, 400))

RECIPE = Recipe(
    language="zh",
    description="Mandarin syllables with tones, digit strings, yes and no",
    features=FeatureSettings(sample_rate=16000, bands=44, low_hz=60, high_hz=7400, pitch=True),
    shape=Shape(width=176, hidden=288, centred=(1, 1, 2, 2), causal=(1, 3, 6, 1, 2, 4)),
    lexicon=Mandarin,
    grammars=_grammars,
    search=SearchSettings(beam=18, max_active=600, garbage_cost=1.0, silence_bonus=1.0),
    mix=[
        Source(34, _sentence, tempo=(0.7, 1.2)),
        Source(6, _sentence, tempo=(0.6, 1.0), splice={base + tone for base in SYLLABLES for tone in "1234"}),
        _raised(24, _sentence, tempo=(0.6, 1.1), trimmed_share=0.3, alone=True),
        _raised(28, _slow_syllable, tempo=(1.0, 3.4), trimmed_share=0.45),
        _raised(20, _quick_syllable, tempo=(0.55, 1.6), trimmed_share=0.35),
        Source(9, _word, tempo=(0.8, 2.2), trimmed_share=0.35),
        Source(12, _word, tempo=(0.9, 2.2), trimmed_share=0.45, alone=True, pitch_hz=(150, 400)),
        Source(5, _synthetic, tempo=(0.65, 1.2)),
        Source(16, _synthetic, tempo=(0.7, 1.4), trimmed_share=0.4, alone=True, pitch_hz=(150, 400)),
        Source(4, _sentence, tempo=(0.65, 1.1), splice=_SPOKEN_DIGITS),
        Source(2, lambda clip: clip.group in ("syllables-train", "words-train"), (1, 2.5), _SPOKEN_DIGITS),
    ],
    updates=6000,
    synthetic_lines=340,
    stages=[
        FirstPassStage(updates=6000, learning_rate=3e-3, synthetic_lines=340),
        FirstPassStage(updates=4600, learning_rate=2e-3, synthetic_lines=340),
    ],
    noisy_share=0.35,
    telephone_share=0.2,
)
