"""Mandarin syllables with tones, digits, yes and no.

Few speakers have recorded syllables alone, and most sentences are by men. So syllables are cut from sentences and
synthesised lines, lengthened, and each given a random tone's pitch contour, and many voices are raised. The aligner
chooses whether sandhi applied. No synthesised line has an initial r, which Kokoro says like sh.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from sayso.acoustic.second_pass import SecondPassSettings
from sayso.features.settings import FeatureSettings
from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso.search.viterbi import SearchSettings
from sayso_train.data.lone_syllables import SaidAlone
from sayso_train.data.sources import Source
from sayso_train.lexicons.mandarin import Mandarin
from sayso_train.manifests.clips import Clip
from sayso_train.networks.tdnn import Shape
from sayso_train.networks.whisper import EncoderShape
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import FirstPassStage, SecondPassStage
from sayso_train.recipes.zh_grammars import grammars
from sayso_train.recipes.zh_numbers import SPOKEN_DIGITS

_RATE = 16000
_TONE_STATES = Mandarin().tone_states


def is_whole(clip: Clip) -> bool:
    """One speaker's recordings stop at 0.3 s, in the vowel. Their labels would teach endings that are not there."""
    return clip.speaker != "gcin5"


def _in(*groups: str) -> Callable[[Clip], bool]:
    return lambda clip: clip.group.removesuffix("-train") in groups and is_whole(clip)


def _slow_syllable(clip: Clip) -> bool:
    return _in("syllables", "tables")(clip) and (clip.duration or 0) > 0.6


def _quick_syllable(clip: Clip) -> bool:
    return _in("syllables", "tables")(clip) and not _slow_syllable(clip)


def _slow_rise(clip: Clip) -> bool:
    return _slow_syllable(clip) and clip.text[-1] in "23"


def _phrase(clip: Clip) -> bool:
    """The words that 34 speakers say are only twelve, and would be learnt by heart."""
    return _in("phrases")(clip) and clip.corpus != "dspspeech20"


def _number(clip: Clip) -> bool:
    return _in("synthetic", "phrases", "words")(clip) and _NUMBER_WORDS.issuperset(clip.words)


def _run_together(first: str, second: str) -> bool:
    """Whether the second is a digit that begins with no consonant, and so is easily lost in the first."""
    return second[:-1] in ("yi", "er", "wu", "yao")


_NUMBER_WORDS = {*SPOKEN_DIGITS, "shi2", "bai3", "qian1", "wan4", "liang3", "ge4"}
_ANY_SYLLABLE = {base + tone for base in SYLLABLES for tone in "1234"}
_READ, _RECORDED_ALONE = _in("sentences", "phrases"), _in("syllables", "tables", "words")

# Most of the speakers are men, and half of the callers are not.
_raised = partial(Source, new_pitch_share=0.55, pitch_hz=(150, 380))
_lone = partial(_raised, alone=True, trimmed_share=0.35)
_alone = partial(SaidAlone, _TONE_STATES, _RATE)
_SLOW_THIRD = _alone("3", lengthening=(1.6, 2), creaky_share=0.7)

# Weights are shares of the examples. By time, about two fifths is running speech and a third is lone syllables.
_MIX = [
    _raised(13, _in("sentences"), tempo=(0.7, 1.25), steps=(60, 200)),
    _raised(5, _READ, tempo=(0.65, 1.15), steps=(10, 30), trimmed_share=0.3),  # as long as a name
    Source(3, _phrase, tempo=(0.7, 1.25), steps=(20, 130)),
    _raised(1, _in("phrases"), trimmed_share=0.3),
    _raised(2, _READ, tempo=(0.6, 1.0), splice=_ANY_SYLLABLE),
    Source(7, _in("words"), tempo=(0.8, 2.2), trimmed_share=0.35),
    Source(1.5, _in("synthetic"), tempo=(0.8, 1.4)),
    # Syllables that were said alone.
    _lone(20, _slow_syllable, tempo=(1.0, 3.4), change=_alone(), trimmed_share=0.45),
    _raised(13, _quick_syllable, tempo=(0.55, 1.6), change=_alone(), trimmed_share=0.35),
    # Syllables that are made to sound so, for the sake of their many voices.
    _lone(8, _READ, tempo=(0.6, 1.1)),
    _lone(16, _READ, tempo=(0.7, 1.3), change=_alone("1234", lengthening=(1, 1.8))),
    _lone(9, _in("words"), tempo=(0.9, 2.2), change=_alone(), new_pitch_share=0.35),
    _lone(15, _in("synthetic"), tempo=(0.7, 1.4), change=_alone("1234", lengthening=(1, 1.6)), new_pitch_share=0.3),
    # A slow third tone dips to a creak, and its rise is easily taken for another syllable.
    _raised(3, _slow_rise, tempo=(0.7, 1.1)),
    _lone(2, _in("sentences", "words", "synthetic"), tempo=(0.4, 0.9), change=_SLOW_THIRD, trimmed_share=0),
    # Digit strings and numbers.
    _raised(3, _READ, tempo=(0.65, 1.15), splice=SPOKEN_DIGITS, spliced_words=(2, 11)),
    _raised(1.5, _READ, tempo=(0.65, 1.15), splice=_NUMBER_WORDS),
    Source(1.2, _RECORDED_ALONE, tempo=(1, 2.8), splice=_NUMBER_WORDS),
    Source(2.5, _number, tempo=(0.8, 1.5)),
    Source(1, _number, tempo=(0.8, 1.5), joins=_run_together, steps=(12, 40)),
    _raised(1, _READ, tempo=(0.7, 1.2), joins=_run_together, steps=(12, 40)),
    # A clip that no source wants is taken for the user's own, and gets a large share.
    Source(0, lambda clip: not is_whole(clip)),
]

RECIPE = Recipe(
    language="zh",
    description="Mandarin syllables with tones, digit strings and numbers, yes and no",
    features=FeatureSettings(sample_rate=_RATE, bands=44, low_hz=60, high_hz=7400, pitch=True),
    shape=Shape(width=176, hidden=288, centred=(1, 1, 2, 2), causal=(1, 3, 6, 1, 2, 4)),
    lexicon=Mandarin,
    grammars=grammars,
    search=SearchSettings(beam=18, max_active=600, garbage_cost=1.0, silence_bonus=1.0),
    mix=_MIX,
    updates=6000,
    synthetic_lines=600,
    noisy_share=0.4,
    telephone_share=0.5,
    start=Path(__file__).parent / "starts" / "zh.sayso",
    encoder=EncoderShape("openai/whisper-base", layers=6, frozen=3, pitch=True, padding_keys=True),
    second_pass=SecondPassSettings(weight=0.65, tone_states=_TONE_STATES, tone_weight=0.65),
    # The shipped bundle was trained by two processes, each of which hears so much.
    stages=[
        SecondPassStage(hours=11, learning_rate=1.5e-4, synthetic_lines=600),
        SecondPassStage(hours=60, learning_rate=1.2e-4, synthetic_lines=1500),
        FirstPassStage(updates=2000, learning_rate=2e-3, synthetic_lines=1500),
    ],
)
