"""English digits, yes and no, in the telephone band."""

from collections.abc import Callable
from pathlib import Path

from sayso.acoustic.second_pass import SecondPassSettings
from sayso.features.settings import FeatureSettings
from sayso.grammar.vocabulary import START, Phrase, Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_train.data.sources import Source
from sayso_train.lexicons.english import DIGITS, TEENS, TENS, English
from sayso_train.manifests.clips import Clip
from sayso_train.networks.estimator import EstimatorShape
from sayso_train.networks.tdnn import Shape
from sayso_train.networks.whisper import EncoderShape
from sayso_train.recipes.encoders import PARAKEET
from sayso_train.recipes.grammars import NUMBER, boolean, digit_phrases, digits
from sayso_train.recipes.recipe import LargeRecipe, Recipe
from sayso_train.recipes.stages import EstimatorStage, FirstPassStage, SecondPassStage

_DIGIT_COST, _REPEAT_COST, _NUMBER_COST = 3.0, 7.0, 9.0


def _digits() -> Vocabulary:
    """Digits are the rule, and the other ways to say a number cost more.

    Contexts settle what a reading means: "forty seven" is 47, "two hundred fifty" is 250, and "eight hundred five"
    is 8005, as in a telephone number.
    """
    usual, rounded = (START, NUMBER), "after forty"
    anywhere = (*usual, rounded, "after hundred")
    units = {word: value for word, value in DIGITS.items() if value != "0"}
    zeros = {word: value for word, value in DIGITS.items() if value == "0"}
    repeats = {
        f"{word} {digit}": value * n for word, n in (("double", 2), ("triple", 3)) for digit, value in DIGITS.items()
    }
    teens = {word: str(value) for value, word in enumerate(TEENS, start=10)}
    pairs = {
        f"{word} {unit}": f"{ten}{value}" for ten, word in enumerate(TENS, start=2) for unit, value in units.items()
    }
    before_pair = (*usual, rounded, "tens due")
    phrases = [
        *digit_phrases(units, _DIGIT_COST, (*usual, "after hundred", "unit due")),
        *digit_phrases(units, _DIGIT_COST + 8, (rounded,)),
        *digit_phrases(zeros, _DIGIT_COST, anywhere),
        *digit_phrases(repeats, _REPEAT_COST, anywhere),
        *digit_phrases(teens, _NUMBER_COST, before_pair),
        *digit_phrases(pairs, _NUMBER_COST + _DIGIT_COST, before_pair),
        *(
            Phrase(word=word, value=(str(ten), "0"), cost=_NUMBER_COST, after=before_pair, then=rounded)
            for ten, word in enumerate(TENS, start=2)
        ),
        *(
            Phrase(word=article + word, value=tuple(one + value), cost=cost, after=after, then=then)
            for article, one, after, cost in [
                ("", "", (NUMBER, rounded), _REPEAT_COST),
                ("a ", "1", (START,), _REPEAT_COST + _DIGIT_COST),  # as much as "one hundred"
            ]
            for word, value, then in [
                ("hundred", "00", "after hundred"),
                ("hundred", "", "tens due"),
                ("hundred and", "", "tens due"),
                ("hundred and", "0", "unit due"),
            ]
        ),
    ]
    return digits(phrases, endings=anywhere[2:])


def _grammars() -> dict[str, Vocabulary]:
    return {"digits": _digits(), "boolean": boolean("en")}


def _single_digit(clip: Clip) -> bool:
    return clip.group == "digits-train" and len(clip.words) == 1


def _digit_string(clip: Clip) -> bool:
    return clip.group in ("digits-train", "accents-train") and len(clip.words) > 1


def _in(*groups: str) -> Callable[[Clip], bool]:
    return lambda clip: clip.group.removesuffix("-train") in groups


def _sentences_of(*corpora: str) -> Callable[[Clip], bool]:
    return lambda clip: clip.corpus in corpora and _in("sentences", "voices")(clip)


def _read_digits(clip: Clip) -> bool:
    return clip.corpus in ("an4", "speechocean762", "lazaro-digits")


_NUMBER_WORDS = {*DIGITS, *TEENS, *TENS, "hundred", "thousand", "double", "yes", "no", "yeah"}
_DIGIT_SOUNDS = {*DIGITS, "o", "to", "too", "for", "won", "ate"}
_VOWEL_LAST = {"two", "three", "four", "zero", "oh", *TENS}


def _run_together(first: str, second: str) -> bool:
    """Whether little or nothing parts two number words, so that one of them is easily lost."""
    shared_sound = (first in ("one", "seven", "nine") and second == "nine") or (first, second) == ("six", "seven")
    return (first == second and first in DIGITS) or shared_sound or (first in _VOWEL_LAST and second in ("eight", "oh"))


# Weights are shares of the examples. By time, about a third is digits and a third is sentences.
_MIX = [
    Source(13, _single_digit, tempo=(0.7, 1.6), trimmed_share=0.08),
    Source(4.5, _single_digit, tempo=(0.8, 2.4), splice=DIGITS, spliced_words=(2, 12)),
    Source(2.8, _digit_string, tempo=(0.65, 1.9)),
    Source(1.8, _read_digits, tempo=(0.7, 1.7), splice=_DIGIT_SOUNDS, spliced_words=(2, 12)),
    Source(4, _in("sentences", "voices"), tempo=(0.6, 1.1), splice=_NUMBER_WORDS, alone=True),
    Source(3.2, _in("synthetic"), tempo=(0.6, 1.45), steps=(100, 260), new_pitch_share=0.5),
    Source(5, _in("synthetic"), tempo=(0.6, 1.2), steps=(1, 30), new_pitch_share=0.5),
    Source(2, _in("synthetic"), tempo=(0.8, 1.6), joins=_run_together, steps=(15, 60), new_pitch_share=0.5),
    Source(1, _in("digits", "accents"), tempo=(0.8, 1.9), joins=_run_together, steps=(15, 60)),
    Source(5, _in("words")),
    Source(7.5, _in("calls"), tempo=(0.75, 1.4)),
    Source(2, _sentences_of("an4"), tempo=(0.7, 1.5)),
    Source(5, _sentences_of("common-voice"), tempo=(0.7, 1.3), steps=(30, 260)),
    Source(2.2, _sentences_of("speechocean762"), tempo=(0.8, 1.6), steps=(30, 200)),
    Source(1.2, _sentences_of("librispeech"), tempo=(0.7, 1.15), steps=(30, 260)),
]
# The small network has no room for everything. Without more digits it loses them in noise as it learns other words.
_STUDENT_MIX = [
    Source(14, _single_digit, tempo=(0.75, 1.5), trimmed_share=0.08),
    Source(2, _single_digit, tempo=(0.9, 2.0), splice=DIGITS),
    Source(2, _digit_string, tempo=(0.75, 1.7)),
    Source(1, _read_digits, tempo=(0.7, 1.5), splice=_DIGIT_SOUNDS),
]
# The large model is to hear names, spelling and whole sentences too.
_LARGE_MIX = [
    Source(5, _in("synthetic-sentences"), tempo=(0.65, 1.4), steps=(40, 260), new_pitch_share=0.5),
    Source(2, _in("synthetic-sentences"), tempo=(0.6, 1.2), steps=(1, 30), new_pitch_share=0.5),
]

RECIPE = Recipe(
    language="en",
    description="English digit strings, yes and no, in the telephone band",
    features=FeatureSettings(sample_rate=8000, bands=32, low_hz=80, high_hz=3800),
    shape=Shape(width=144, hidden=240, centred=(1, 1, 3), causal=(1, 2, 4, 7)),
    lexicon=English,
    grammars=_grammars,
    search=SearchSettings(beam=18, max_active=300, garbage_cost=1.5, silence_bonus=2.2),
    mix=_MIX,
    updates=5400,
    synthetic_lines=800,
    telephone_share=0.5,
    start=Path(__file__).parent / "starts" / "en.sayso",
    encoder=EncoderShape("openai/whisper-base", layers=6, frozen=3),
    second_pass=SecondPassSettings(weight=0.65, padding_steps=12),
    student_mix=_STUDENT_MIX,
    large=LargeRecipe(
        PARAKEET,
        cached_layers=(6, 12, 18, 24),
        shape=EstimatorShape(layers=(12, 18, 24)),
        second_pass=SecondPassSettings(weight=0.8),
        mix=_LARGE_MIX,
    ),
    stages=[
        SecondPassStage(hours=32, learning_rate=3e-4, synthetic_lines=640),
        FirstPassStage(updates=7000, learning_rate=1.5e-3, synthetic_lines=640),
        SecondPassStage(hours=60, learning_rate=2e-4, synthetic_lines=1500),
        SecondPassStage(hours=60, learning_rate=1.5e-4, synthetic_lines=2500),
        FirstPassStage(updates=7000, learning_rate=1.2e-3, synthetic_lines=2500),
        EstimatorStage(hours=40, epochs=2, learning_rate=1e-3, synthetic_lines=800, sentence_lines=1000),
    ],
)
