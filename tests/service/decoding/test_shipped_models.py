"""The shipped models on recordings. They are gated on totals, so that no one clip decides whether a model may ship."""

import pytest

from tests.gated_sets import failures, outcomes, totals
from tests.listening import cough, hear, hiss, hold_music, recognizer
from tests.speech import mulaw, silence, speech, wav

# (set, language, effort): the fewest that must be right, and the most that may be wrong. Only tighten them.
GATES = {
    ("answers", "en", "auto"): (52, 1),  # of 72, of which 54 are answers
    ("answers", "en", "fast"): (47, 9),
    ("answers", "zh", "auto"): (11, 12),  # of 27, most of which were kept because a model misheard them
    ("answers", "it", "auto"): (5, 0),  # of 7
    ("cases", "en", "auto"): (38, 9),  # of 73
    ("cases", "zh", "auto"): (12, 2),  # of 18
    ("scripted", "en", "auto"): (208, 10),  # of 391
    ("scripted", "zh", "auto"): (45, 0),  # of 90
    ("scripted", "it", "auto"): (9, 0),  # of 19
}
YES = {"en": "yes", "zh": "shi4 de5", "it": "si"}
DIGITS = {
    "en": ("four one five nine", "4159"),
    "zh": ("yao1 san1 ba1 ling2", "1380"),
    "it": ("quattro uno cinque nove", "4159"),
}


@pytest.mark.parametrize(("name", "language", "effort"), GATES)
def test_enough_are_right_and_few_enough_are_wrong(name, language, effort):
    heard, (fewest_right, most_wrong) = outcomes(name, language, effort=effort), GATES[name, language, effort]
    counts = totals(heard)
    assert counts["right"] >= fewest_right and counts["wrong"] <= most_wrong, f"{dict(counts)}\n{failures(heard)}"


@pytest.mark.parametrize("language", YES)
@pytest.mark.parametrize("min_confidence", [None, 0])
def test_silence_is_no_input(language, min_confidence):
    files = [(wav(silence(30)), None), (wav(hiss(5, 0.001)), None), (mulaw(silence(30)), "mulaw")]
    results = [recognizer(language).recognize(data, encoding=raw, min_confidence=min_confidence) for data, raw in files]
    assert [(result.status, result.confidence, result.alternatives) for result in results] == [("no_input", 0, [])] * 3


@pytest.mark.parametrize("language", YES)
@pytest.mark.parametrize("prompt", ["boolean", "digits", "choices"])
def test_an_answer_is_told_from_other_sounds(language, prompt):
    said, text = (YES[language], "true") if prompt == "boolean" else DIGITS[language]
    options = {"grammar": "digits", "choices": ["1", "2", "8", text]} if prompt == "choices" else {"grammar": prompt}
    sounds = [
        speech(said, language=language, pad=0.3),
        speech("agent, please", pad=0.3),
        speech("i would like to speak with a person", pad=0.3),
        speech("qing3 zhuan3 ren2 gong1 fu2 wu4", language="zh", pad=0.3),
        speech("vorrei parlare con un operatore", language="it", pad=0.3),
        cough(),
        hold_music(6),
    ]
    assert [hear(samples, language, **options).text for samples in sounds] == [text] + [""] * (len(sounds) - 1)
