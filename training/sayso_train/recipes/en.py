"""English digits, yes and no, in the telephone band."""

from sayso.features.settings import FeatureSettings
from sayso.grammar.vocabulary import START, Phrase, Vocabulary
from sayso.search.viterbi import SearchSettings
from sayso_train.data.sources import Source
from sayso_train.lexicons.english import DIGITS, TEENS, TENS, English
from sayso_train.manifests.clips import Clip
from sayso_train.networks.tdnn import Shape
from sayso_train.recipes.grammars import NUMBER, asides, boolean, digit_phrases, digits, fillers
from sayso_train.recipes.recipe import Recipe

_DIGIT_COST, _REPEAT_COST, _NUMBER_COST = 3.0, 7.0, 9.0
_ASIDES = asides("agent, operator, representative, customer service, hold on, please")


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
            Phrase(word=word, value=tuple(value), cost=_REPEAT_COST, after=(NUMBER, rounded), then=then)
            for word, value, then in [
                ("hundred", "00", "after hundred"),
                ("hundred", "", "tens due"),
                ("hundred and", "", "tens due"),
                ("hundred and", "0", "unit due"),
            ]
        ),
        *fillers(
            ["um", "uh"],
            ["it's", "it is", "that's", "my number is", "the number is", "okay"],
            ["thanks", "thank you", "please"],
            within=anywhere[1:],
        ),
        *_ASIDES,
    ]
    return digits(phrases, endings=anywhere[2:])


def _grammars() -> dict[str, Vocabulary]:
    yes = "yes, yeah, yep, correct, that's right, that's correct, yes it is, sure, okay"
    no = "no, nope, wrong, incorrect, that's wrong, no it's not"
    return {
        "digits": _digits(),
        "boolean": boolean(yes, no, [*fillers(["um", "uh"], [], ["please", "thanks", "thank you"]), *_ASIDES]),
    }


def _single_digit(clip: Clip) -> bool:
    return clip.group == "digits-train" and len(clip.words) == 1


def _read_aloud(clip: Clip) -> bool:
    return clip.corpus in ("an4", "speechocean762")


def _learner(clip: Clip) -> bool:
    return clip.corpus == "speechocean762"


RECIPE = Recipe(
    language="en",
    description="English digit strings, yes and no, in the telephone band",
    features=FeatureSettings(sample_rate=8000, bands=32, low_hz=80, high_hz=3800),
    shape=Shape(width=144, hidden=240, centred=(1, 1, 3), causal=(1, 2, 4, 7)),
    lexicon=English,
    grammars=_grammars,
    search=SearchSettings(beam=18, max_active=300, garbage_cost=1.5, silence_bonus=2.2),
    mix=[
        Source(26, _single_digit, tempo=(0.75, 1.5), trimmed_share=0.08),
        Source(11, _single_digit, tempo=(0.9, 1.9), splice=DIGITS),
        Source(8, lambda clip: clip.group == "digits-train" and len(clip.words) > 1, tempo=(0.75, 1.5)),
        Source(4, _read_aloud, splice={*DIGITS, "o"}),
        Source(2, lambda clip: clip.corpus == "librispeech", tempo=(0.7, 1.1), splice={*DIGITS, "o"}),
        Source(12, lambda clip: clip.group == "synthetic-train", tempo=(0.7, 1.3)),
        Source(3, _learner, tempo=(0.7, 1.4), splice={*DIGITS, "to", "too", "for", "won", "ate"}),
        Source(5, _learner, new_pitch_share=0.5),
        Source(11, lambda clip: clip.group == "words-train"),
        Source(9, lambda clip: clip.group == "sentences-train" and _read_aloud(clip)),
        Source(13, lambda clip: clip.group == "sentences-train" and not _read_aloud(clip), tempo=(0.7, 1.15)),
    ],
    updates=5400,
    synthetic_lines=800,
)
