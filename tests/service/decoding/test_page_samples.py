"""Every sample on the page gives the answer in its caption."""

import json
from pathlib import Path

import pytest

import sayso.api
from tests.listening import recognizer

FOLDER = Path(sayso.api.__file__).parent / "static" / "samples"
SAMPLES = json.loads((FOLDER / "samples.json").read_text(encoding="utf-8"))
GRAMMARS = {"menu": None, "srgs": None, "commands": "digits"}  # for the rest, the prompt's own name
MEANINGS = {
    "five five five, one two three, nine eight seven six": "5551239876",
    "I'd like to make a payment": "make a payment",
    "yes, please": "true",
    "July twenty-ninth, nineteen sixty-nine": "19690729",
    "forty-two dollars and seven cents": "USD42.07",
    "B as in boy, T as in tango, seven four nine": "BT749",
    "agent, please": "agent",
    "half past three in the afternoon": "0330p",
    "three hundred and twenty-five": "325",
    "September twenty twenty-nine": "0929",
    "five five five, zero one four two, extension seven nine": "5550142x79",
    "two large coffees": "two large coffees",
    "ni3 hao3": "ni3 hao3",
    "yao1 san1 ba1 ling2, wu3 liu4 qi1 jiu3": "13805679",
    "cha2 xun2 yu2 e2": "查询余额",
    "shi4 de5": "true",
    "san1 yue4 shi2 ba1 hao4": "????0318",
    "san1 bai3 wu3 shi2 kuai4": "CNY350.00",
    "ren2 gong1 fu2 wu4": "人工服务",
    "xia4 wu3 san1 dian3 ban4": "0330p",
    "san1 bai3 liu4 shi2 ba1": "368",
    "quattro uno cinque nove": "4159",
    "carta smarrita": "carta smarrita",
    "sì": "true",
    "operatore": "operatore",
}


@pytest.mark.parametrize(("language", "prompt"), [(code, prompt) for code in SAMPLES for prompt in SAMPLES[code]])
def test_a_sample_gives_its_captions_answer(language, prompt, request):
    if (language, prompt) == ("zh", "syllables"):
        reason = "The model hears ni1 hang2. Whisper small hears 你好, so the recording is sound, and must stay."
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    sample = SAMPLES[language][prompt]
    options = sample.get("fields", {}) | {"grammar": GRAMMARS.get(prompt, prompt)}
    result = recognizer(language).recognize(FOLDER / f"{language}-{prompt}.mp3", **options)
    assert (result.status, result.text) == ("command" if prompt == "commands" else "match", MEANINGS[sample["answer"]])
