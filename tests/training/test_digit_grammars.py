"""Digits are the same grammar alone and inside SRGS."""

from random import Random

import pytest

from sayso.grammar.languages import CODES, LANGUAGES
from sayso.grammar.vocabulary import START
from sayso.options import Options
from sayso_train.evaluation.references import References
from sayso_train.recipes import RECIPES
from sayso_train.recipes.as_abnf import _said, as_abnf
from tests.scripted import model

INSIDE = "#ABNF 1.0; tag-format <semantics/1.0>; root $r; $r = $<builtin:grammar/digits> {out=rules.latest()};"


@pytest.mark.parametrize("language", CODES)
def test_the_package_has_the_recipes_digits(language):
    written = (LANGUAGES / language / "digits.gram").read_text(encoding="utf-8")
    assert written == as_abnf(RECIPES[language].grammars()["digits"], language, "digits")


@pytest.mark.parametrize("language", CODES)
def test_both_give_the_same_digits(language):
    vocabulary, rng = RECIPES[language].grammars()["digits"], Random(0)
    references, compared = References(vocabulary), 0
    interpreter = model(language).prompt(Options(srgs=INSIDE)).grammar.interpreter
    for _ in range(150):
        said, context = [], START
        for _ in range(rng.randint(1, 5)):
            said.append(rng.choice([phrase for phrase in vocabulary.phrases if context in phrase.after]))
            context = said[-1].then
        reading = interpreter.read(" ".join(map(_said, said)).split())
        if not reading.cause:
            compared += 1
            words = " ".join(phrase.word for phrase in said).split()
            assert reading.meaning == "".join(references.symbols(words)), words
    assert compared > 50
