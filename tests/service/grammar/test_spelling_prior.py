from random import Random
from string import ascii_uppercase

from sayso.grammar.languages import spelling_prior_of


def test_names_gain_on_their_misspellings_and_codes_seldom_gain_at_all():
    bonus, rng = spelling_prior_of("en").bonus, Random(0)
    for name, slip in [("HAWTHORNE", "HHWTHORNE"), ("MARTINEZ", "MARDINEZ"), ("SPRINGFIELD", "SPRIMGFIELD")]:
        assert bonus(name) > bonus(slip) + 1
    codes = ["".join(rng.choices(ascii_uppercase, k=6)) for _ in range(1000)]
    assert sum(bonus(code) > 1 for code in codes) < 30
    assert [bonus(text) for text in ("", "ANN", "SMITH1", "ÉMILE")] == [0] * 4
