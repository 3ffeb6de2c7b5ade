"""Writes each recipe's digits as rules for SRGS to refer to: python scripts/digit_grammars.py"""

from sayso.grammar.languages import CODES, LANGUAGES
from sayso_train.recipes import RECIPES
from sayso_train.recipes.as_abnf import as_abnf

if __name__ == "__main__":
    for language in CODES:
        text = as_abnf(RECIPES[language].grammars()["digits"], language, "digits")
        (LANGUAGES / language / "digits.gram").write_text(text, encoding="utf-8")
