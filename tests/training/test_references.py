import pytest

from sayso_train.evaluation.references import References
from sayso_train.recipes import RECIPES

GRAMMARS = RECIPES["en"].grammars()


@pytest.mark.parametrize(
    ("grammar", "said", "text"),
    [
        ("digits", "two hundred fifty", "250"),
        ("digits", "eight hundred five", "8005"),
        ("digits", "a hundred and five", "105"),
        ("digits", "forty seven", "47"),
        ("digits", "double four", "44"),
        ("digits", "a", None),
        ("digits", "five agent", None),
        ("boolean", "yes yes that's right", "true"),
        ("boolean", "no i don't", "false"),
        ("boolean", "yes no", None),
        ("boolean", "i don't know", None),
    ],
)
def test_a_transcript_is_read_as_the_grammar_reads_it(grammar, said, text):
    symbols = References(GRAMMARS[grammar]).symbols(said.split())
    assert (symbols and "".join(symbols)) == text
