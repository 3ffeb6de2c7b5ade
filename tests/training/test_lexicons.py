import pytest

from sayso.grammar.languages.zh.pinyin import SYLLABLES, spoken_forms
from sayso_train.evaluation.references import References
from sayso_train.evaluation.scoring import TONE, TONELESS, tally
from sayso_train.lexicons.english import English
from sayso_train.lexicons.italian import Italian
from sayso_train.lexicons.mandarin import Mandarin
from sayso_train.recipes import RECIPES


def test_homophones_share_the_digits_units_and_other_words_use_plain_phones():
    english = English()
    assert english.pronounce("four")[0] == english.pronounce("for")[0] == ("<F>AO", "F<AO>R", "AO<R>")
    assert english.pronounce("map") == [("M", "AE", "P")]
    assert english.pronounce("qzx") == []


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("cinque", "ch i n k w e"),
        ("quattro", "k w a t r o"),
        ("sì", "s i"),
        ("sbagliato", "s b a gl a t o"),
        ("chi", "k i"),
    ],
)
def test_italian_spelling(word, phones):
    assert Italian().phones(word) == [tuple(phones.split())]


def test_every_mandarin_syllable_sounds_different():
    mandarin = Mandarin()
    sounds = {mandarin.pronounce(base + tone)[0] for base in SYLLABLES for tone in "12345"}
    assert len(sounds) == 5 * len(SYLLABLES) > 2050
    assert (SYLLABLES["ju"], SYLLABLES["you"], SYLLABLES["shi"]) == (("j", "v"), ("y", "iou"), ("sh", "ir"))


def test_sandhi():
    assert [forms[0] for forms in spoken_forms(["ni3", "hao3", "bu4", "shi4"])] == ["ni2", "hao3", "bu2", "shi4"]
    assert spoken_forms(["yi1", "ge4", "yi1", "tian1"])[::2] == [("yi1", "yi2"), ("yi1", "yi4")]


def test_references_read_transcripts_as_the_grammar_does():
    references = References(RECIPES["en"].grammars()["digits"])
    assert references.symbols(["double", "oh", "forty", "seven"]) == tuple("0047")
    assert references.symbols(["enter", "four"]) is None


def test_errors_are_counted_with_and_without_tone():
    outcomes = [(["ma1", "ba2", "da3"], ["ma2", "pa2"]), (["ni3"], ["ni3"]), (["a1"], [])]
    counts = tally(outcomes)
    assert (counts.errors, counts.symbols, counts.wrong_strings) == (4, 5, 2)
    assert (tally(outcomes, TONELESS).errors, tally(outcomes, TONE).errors) == (3, 3)
