import itertools
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso.errors import BadOption
from sayso.grammar.constraints.dfa import Alphabet, compile_dfa, step
from sayso.grammar.constraints.request import constraints_of
from sayso.options import Options

DIGITS = Alphabet(tuple("0123456789"), "")
FEW_DIGITS = Alphabet(tuple("5019"), "")  # few enough to try every entry; out of order, so a symbol is not its digit
BOOLEAN = Alphabet(("false", "true"), "", longest=1)
TONAL = Alphabet(("ni2", "hao3", "ni3", "hao4", "ni4", "lv4"), " ", tonal=True)
TONELESS = Alphabet(("ni", "hao", "lv"), " ")
MANY_TONAL = Alphabet(tuple(f"s{base}x{tone}" for base in range(414) for tone in range(1, 6)), " ", tonal=True)

seeded = settings(derandomize=True, deadline=None, max_examples=150)


def rule_for(alphabet=DIGITS, **options):
    dfa = compile_dfa(constraints_of(Options(**options), "test"), alphabet)
    check_promises(dfa)
    return dfa


def check_promises(dfa):
    assert [array.dtype for array in dfa] == [np.int32, np.int32, np.int32, np.bool_]
    assert all(array.flags.c_contiguous and array.flags.writeable for array in dfa)
    sources = np.repeat(np.arange(len(dfa.accepting)), np.diff(dfa.offsets))
    assert (np.diff(dfa.symbols)[np.diff(sources) == 0] > 0).all()
    assert not dfa.accepting[0]
    assert set(dfa.targets.tolist()) == set(range(1, len(dfa.accepting)))
    alive = dfa.accepting.copy()
    while (reached := sources[alive[dfa.targets] & ~alive[sources]]).size:
        alive[reached] = True
    assert alive.all()


def accepts(dfa, symbols):
    state = 0
    for symbol in symbols:
        state = step(dfa, state, int(symbol))
    return state >= 0 and bool(dfa.accepting[state])


def texts(dfa, alphabet, longest):
    found, paths = set(), [((), 0)]
    for words, state in paths:
        if dfa.accepting[state]:
            found.add(alphabet.separator.join(words))
        if len(words) < longest:
            arcs = range(dfa.offsets[state], dfa.offsets[state + 1])
            paths += [((*words, alphabet.symbols[dfa.symbols[arc]]), dfa.targets[arc]) for arc in arcs]
    return found


def luhn(text):
    return sum(sum(divmod(int(digit) * (1 + place % 2), 10)) for place, digit in enumerate(text[::-1])) % 10 == 0


ATOMS = st.sampled_from(["0", "1", "5", "7", r"\d", ".", "[0-4]", "[^0]", "[159]", r"[^\d]", "[0-15-9]", "()"])
COUNTS = st.sampled_from(["", "", "", "?", "*", "+", "+?", "{0}", "{2}", "{1,3}", "{,2}", "{2,}"])


def expressions(atoms):
    sequences = st.lists(st.builds("{}{}".format, atoms, COUNTS), max_size=3).map("".join)
    return st.lists(sequences, min_size=1, max_size=2).map("|".join)


def groups(atoms):
    return st.builds("({}{})".format, st.sampled_from(["", "?:"]), expressions(atoms))


PATTERNS = st.builds(
    "{}{}{}".format,
    st.sampled_from(["", "^"]),
    expressions(st.recursive(ATOMS, groups, max_leaves=3)),
    st.sampled_from(["", "$"]),
).filter(bool)
SHORT_ENTRIES = ["".join(entry) for length in range(1, 5) for entry in itertools.product("0159", repeat=length)]


@settings(seeded, max_examples=300)
@given(
    st.none() | PATTERNS | PATTERNS.map(str),
    st.none() | st.sets(st.integers(1, 4), min_size=1),
    st.sampled_from([None, "luhn"]),
    st.none() | st.lists(st.sampled_from(SHORT_ENTRIES), min_size=1, max_size=30),
)
def test_any_mixture_agrees_with_re_and_a_plain_luhn(pattern, lengths, checksum, choices):
    expected = {
        entry
        for entry in choices or SHORT_ENTRIES
        if (not pattern or re.fullmatch(pattern, entry))
        and (not lengths or len(entry) in lengths)
        and (not checksum or luhn(entry))
    }
    length = ",".join(map(str, lengths or ()))
    try:
        dfa = rule_for(FEW_DIGITS, pattern=pattern, length=length, checksum=checksum, choices=choices)
    except BadOption as error:
        assert "accepts nothing" in str(error)
        assert not expected
    else:
        assert texts(dfa, FEW_DIGITS, 4) == expected


@pytest.mark.parametrize(
    "pattern",
    [r"(0|1?)*5", r"((01)+5*)+", r"(0*1*)*9", r"(0?){3}1", r"(0{1,2}|1){2,}", r"^01$|^5+$", r"\d*1\d{3}", r"(|0)+1?"],
)
def test_loops_and_empty_matches_agree_with_re(pattern):
    entries = ("".join(entry) for length in range(1, 7) for entry in itertools.product("0159", repeat=length))
    expected = {entry for entry in entries if re.fullmatch(pattern, entry)}
    assert texts(rule_for(FEW_DIGITS, pattern=pattern), FEW_DIGITS, 6) == expected


@pytest.mark.parametrize(
    ("length", "lengths"), [(None, range(1, 21)), ("16", [16]), ("13-16,19", [13, 14, 15, 16, 19])]
)
def test_card_numbers(length, lengths):
    dfa = rule_for(length=length, checksum="luhn")
    assert accepts(dfa, "4111111111111111")
    chance = random.Random(0)
    for size in range(20):
        start = "".join(chance.choices("0123456789", k=size))
        for entry in (start + last for last in "0123456789"):
            assert accepts(dfa, entry) == (luhn(entry) and len(entry) in lengths)


@pytest.mark.parametrize(
    ("options", "states"),
    [
        ({}, 2),
        ({"pattern": r"(\d*)*"}, 2),
        ({"length": "4-8"}, 9),
        ({"grammar": "builtin:digits?minlength=4"}, 5),
        ({"pattern": r"07\d{9}|08\d{9}"}, 12),
        ({"length": 16, "checksum": "luhn"}, 1 + 15 * 10 + 1),
        ({"length": 64, "checksum": "luhn"}, 1 + 63 * 10 + 1),
        ({"choices": [f"{number:04}" for number in range(10_000)]}, 5),
    ],
)
def test_rules_are_minimal(options, states):
    assert len(rule_for(**options).accepting) == states


def test_a_minimum_length_alone_has_no_maximum():
    dfa = rule_for(grammar="builtin:digits?minlength=4")
    assert [accepts(dfa, "7" * length) for length in (3, 4, 200)] == [False, True, True]


def test_a_table_too_deep_to_minimise_is_still_right():
    dfa = rule_for(pattern=r"(\d{61})+|(\d{59})+")
    assert [length for length in range(130) if accepts(dfa, "0" * length)] == [59, 61, 118, 122]


@pytest.mark.parametrize(
    ("alphabet", "options", "expected"),
    [
        (DIGITS, {"choices": [" 01 2", "0-1\u20132", "\uff13\u00a04"]}, {"012", "34"}),
        (DIGITS, {"choices": "12", "tones": False}, {"12"}),
        (BOOLEAN, {}, {"false", "true"}),
        (BOOLEAN, {"choices": "True", "length": "1-2"}, {"true"}),
        (TONAL, {"choices": "NI3  Hao3,lü4,LU:4,lu\u03084"}, {"ni3 hao3", "lv4"}),
        (TONAL, {"choices": "ni3 hao,lü,ni", "length": 2}, {"ni3 hao3", "ni3 hao4"}),
        (TONAL, {"choices": "nǐ hǎo，LǛ、ha\u0300o"}, {"ni3 hao3", "lv4", "hao4"}),
        (TONELESS, {"choices": "nǐ hǎo，lǜ", "tones": False}, {"ni hao", "lv"}),
        (TONAL, {"choices": "你好，绿、Nǐhǎo！,你 hao4"}, {"ni3 hao3", "lv4", "ni3 hao4"}),
        (TONELESS, {"choices": ["你好。", "綠"], "tones": False}, {"ni hao", "lv"}),
        (TONAL, {"choices": "hao3", "tones": False}, {"hao3", "hao4"}),
        (TONELESS, {"choices": "ni3 hao3,ni hao,lü4", "tones": False}, {"ni hao", "lv"}),
        (Alphabet(("fünf", "Rot", "mp3"), " "), {"choices": "FÜNF rot,mp3", "tones": False}, {"fünf Rot", "mp3"}),
    ],
)
def test_choices_as_people_write_them(alphabet, options, expected):
    assert texts(rule_for(alphabet, **options), alphabet, 5) == expected


@seeded
@given(st.lists(st.lists(st.sampled_from([*TONAL.symbols, "ni", "hao", "lv"]), min_size=1, max_size=4), min_size=1))
def test_a_syllable_with_no_tone_is_the_same_as_listing_its_tones(choices):
    listed = {
        " ".join(entry)
        for choice in choices
        for entry in itertools.product(*([s for s in TONAL.symbols if s.startswith(written)] for written in choice))
    }
    dfa = rule_for(TONAL, choices=[" ".join(choice) for choice in choices])
    assert texts(dfa, TONAL, 5) == listed
    assert len(dfa.accepting) == len(rule_for(TONAL, choices=listed).accepting)


def test_ten_thousand_numbers():
    numbers = [f"{number:010}" for number in random.Random(0).sample(range(10**10), 10_000)]
    assert texts(rule_for(choices=numbers), DIGITS, 11) == set(numbers)


def syllable_choices(count, length):
    chance = random.Random(0)
    return [" ".join(f"s{chance.randrange(414)}x" for _ in range(length)) for _ in range(count)]


def test_ten_thousand_names_in_any_tones():
    names = syllable_choices(10_000, 4)
    dfa = rule_for(MANY_TONAL, choices=names)
    symbols = [MANY_TONAL.symbols.index(syllable + "2") for syllable in names[-1].split()]
    assert accepts(dfa, symbols)
    assert not accepts(dfa, symbols[::-1])


@pytest.mark.parametrize(
    ("pattern", "said"),
    [
        (r"\d{0,60}1\d{40}", "too complex"),
        (r"\d*1\d{20}", "too complex"),
        (r"((\d?){50}){30}", "too complex"),
        (r"(\d{61})*|(\d{59})*|(\d{53})*", "too complex"),
        (r"(((\d{0,60}){60}){60}){60}", "too large"),
        (r"((((){60}){60}){60}){60}1", "too large"),
        (r"(\d{60}){2}", "more than 64 digits"),
        ("(" * 400 + "1" + ")" * 400, "nested more than 20"),
        (r"\d{" + "9" * 900 + "}", "at most 64"),
        (r"\d{4,2}", "Write {2,4}"),
        (r"\d{4, 8}", "with no spaces"),
        (r"\d{2}{3}", "nothing here to repeat"),
        (r"1*+", "nothing here to repeat"),
        (r"\d ", "%2B"),
        ("07d{9}", "character 3: 'd' has lost its backslash"),
        ("(12", "never closed"),
        ("12)", "closes no group"),
        ("[12", "ends with ']'"),
        ("[5-1]", "Write 1-5"),
        ("1^2", "very start or end"),
        ("(?=1)1", "'(?=' is not supported"),
        (r"(1)\1", r"'\1' is not supported"),
        ("\u0663", "is not supported"),
        ("1{0}", "accepts nothing"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_patterns_are_refused_with_the_reason(pattern, said):
    with pytest.raises(BadOption, match=re.escape(said)):
        rule_for(pattern=pattern)


@seeded
@given(st.text(r"01\d[]^$(){},|?*+-:", min_size=1, max_size=8))
def test_any_text_is_refused_or_means_what_it_does_to_re(pattern):
    try:
        dfa = rule_for(FEW_DIGITS, pattern=pattern)
    except BadOption as error:
        assert "pattern" in str(error)
    else:
        assert texts(dfa, FEW_DIGITS, 4) == {entry for entry in SHORT_ENTRIES if re.fullmatch(pattern, entry)}


@pytest.mark.parametrize(
    ("alphabet", "options", "said"),
    [
        (DIGITS, {"length": 4, "pattern": r"\d{5}"}, "satisfies length and pattern"),
        (DIGITS, {"checksum": "luhn", "choices": "4111111111111112"}, "satisfies checksum and choices"),
        (DIGITS, {"choices": "12,3x4"}, "choice 2, '3x4', cannot be said: 'x' is not a digit"),
        (DIGITS, {"choices": "--"}, "it has 0 digits"),
        (DIGITS, {"choices": "1" * 65}, "at most 64"),
        (DIGITS, {"choices": "\ud800"}, r"'\ud800' is not a digit"),
        (BOOLEAN, {"length": 2}, "length contradicts"),
        (BOOLEAN, {"choices": "yes"}, "(false, true)"),
        (BOOLEAN, {"choices": "true false"}, "at most 1"),
        (BOOLEAN, {"checksum": "luhn"}, "checksum applies to digits"),
        (TONAL, {"pattern": "1"}, "pattern applies to digits"),
        (TONAL, {"choices": "ni3hao3"}, "with spaces between"),
        (TONAL, {"choices": "你好,こんにちは"}, "choice 2"),
        (TONAL, {"choices": "你好,。"}, "it has 0 words"),
        (TONAL, {"choices": "ni3 hao9"}, "'hao9' is not among"),
        (MANY_TONAL, {"choices": syllable_choices(2000, 64)}, "choices is too large"),
        (MANY_TONAL, {"choices": syllable_choices(1800, 64)}, "past the limit"),
    ],
)
def test_impossible_constraints_are_refused_with_the_reason(alphabet, options, said):
    with pytest.raises(BadOption, match=re.escape(said)):
        rule_for(alphabet, **options)


def test_the_characters_to_read_are_bounded(monkeypatch):
    monkeypatch.setattr("sayso.grammar.constraints.alphabet.MAX_READ_CHARACTERS", 5)
    with pytest.raises(BadOption, match="more than 5 characters"):
        compile_dfa(constraints_of(Options(choices=["你好", "好你", "好好"]), "syllables"), TONAL)
