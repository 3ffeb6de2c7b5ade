import pytest

from sayso_train.manifests.transcripts import WrittenLexicon, plain_words
from sayso_train.recipes import RECIPES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0447", "0 4 4 7"),
        ('="0447"', "0 4 4 7"),
        ("(555) 12-３.", "5 5 5 1 2 3"),
        ("It\u2019s FORTY-seven, 'Thanks'!", "it's forty seven thanks"),
        ("Si\u0300, però", "sì però"),
        ("[noise] four <unk> b2&nbsp;\x1b[32mfive\x1b[0m", "four b 2 five"),
    ],
)
def test_plain_words(text, words):
    assert plain_words(text, tonal=False) == words.split()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ni3hao3, lü4 nu:3", "ni3 hao3 lv4 nv3"),
        ("Nǐ hǎo ma? Lǜ", "ni3 hao3 ma5 lv4"),
        ("ni hao", "ni hao"),
        ("138 幺零", "1 3 8 1 0"),
    ],
)
def test_pinyin(text, words):
    assert plain_words(text, tonal=True) == words.split()


@pytest.mark.parametrize(
    ("language", "numeral", "words"),
    [("en", "0", {"zero", "oh"}), ("zh", "1", {"yi1", "yi2", "yi4", "yao1"}), ("it", "4", {"quattro"})],
)
def test_a_numeral_may_have_been_said_in_any_way_that_the_grammar_allows(language, numeral, words):
    recipe = RECIPES[language]
    (ways,) = WrittenLexicon(recipe.lexicon(), recipe.grammars()).readings([numeral], "")
    assert {way.word for way in ways if way.units} == words
