"""Italian digits, yes and no, in the telephone band. There is little real Italian, so it starts from English."""

from sayso.grammar.vocabulary import Vocabulary
from sayso_train.data.sources import Source
from sayso_train.lexicons.italian import DIGITS, Italian
from sayso_train.recipes import en
from sayso_train.recipes.grammars import boolean, digit_phrases, digits
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import FirstPassStage, SecondPassStage

_DOUBT = 6.0  # more for each phrase than in English: with so little training, the network hears too many digits


def _grammars() -> dict[str, Vocabulary]:
    return {"digits": digits(digit_phrases(DIGITS, 3.0 + _DOUBT)), "boolean": boolean("it")}


RECIPE = Recipe(
    language="it",
    description="Italian digit strings, yes and no, in the telephone band (a preview)",
    features=en.RECIPE.features,
    shape=en.RECIPE.shape,
    lexicon=Italian,
    grammars=_grammars,
    search=en.RECIPE.search,
    mix=[
        Source(24, lambda clip: clip.corpus == "common-voice", tempo=(0.6, 1.2)),
        Source(28, lambda clip: clip.corpus == "asterisk-it", tempo=(0.55, 1.2)),
        Source(6, lambda clip: clip.group == "sentences-train", tempo=(0.5, 1.2), splice=DIGITS),
        Source(28, lambda clip: clip.group == "synthetic-train", tempo=(0.55, 1.2)),
        Source(14, lambda clip: clip.group == "synthetic-train", tempo=(0.5, 1.1), splice=DIGITS),
        Source(8, lambda clip: len(clip.words) <= 2 and not DIGITS.keys() & clip.words, tempo=(0.55, 1.2)),  # sì, no
    ],
    updates=400,
    learning_rate=8e-4,
    synthetic_lines=140,
    parent="en",
    encoder=en.RECIPE.encoder,
    second_pass=en.RECIPE.second_pass,
    stages=[
        FirstPassStage(updates=1000, learning_rate=8e-4, synthetic_lines=450),
        SecondPassStage(hours=6, learning_rate=1e-4, synthetic_lines=450),
    ],
)
