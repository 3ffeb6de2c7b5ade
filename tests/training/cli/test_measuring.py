import json

import pytest
from praatio import textgrid

from sayso_train.evaluation.expectations import with_sandhi
from tests.speech import RATE, speech
from tests.training.manifests import write_manifest

MARKUP = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    rows = [
        {"text": "Four, one five nine.", "say": "four one five nine", "corpus": "right"},
        {"text": "904", "say": "nine oh four", "corpus": "right"},
        {"text": "4259", "say": "four one five nine", "corpus": "wrong", "speaker": MARKUP},
        {"text": "operator", "say": "nine oh four", "corpus": "other"},
    ]
    return write_manifest(tmp_path_factory.mktemp("calls") / "calls.jsonl", rows)


def counts(figures):
    return {name: (count["errors"], count["total"]) for name, count in figures.items()}


def test_evaluate_counts_errors_and_false_accepts_apart(run, calls):
    code, printed = run("evaluate", "en", "--data", calls, "--json")
    summary = json.loads(printed.out)
    assert code == 0
    assert counts(summary["overall"]).items() >= {("symbol_error", (1, 11)), ("string_error", (1, 3))}
    assert counts(summary["overall"])["false_accepts"] == (1, 1)
    assert counts(summary["corpora"]["right"])["symbol_error"] == (0, 7)
    assert summary["confusions"] == [{"said": "2", "heard": "1", "count": 1}]


def test_a_clip_that_breaks_the_constraint_is_outside_the_grammar(run, calls):
    _, printed = run("evaluate", "en", "--data", calls, calls, "--length", 4, "--json")
    overall = json.loads(printed.out)["overall"]
    assert (overall["symbol_error"]["total"], overall["false_accepts"]["total"]) == (16, 4)


def test_the_report_keeps_users_text_as_text(run, calls, tmp_path):
    _, printed = run("evaluate", "en", "--data", calls, "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "9.09% (1/11)" in printed.out
    assert "9.09% (1/11)" in page
    assert "calls.jsonl:3" in page
    assert "&lt;script&gt;alert(1)" in page
    assert "<script" not in page


def test_mandarin_has_syllable_toneless_and_tone_error(run, tmp_path):
    data = write_manifest(tmp_path / "zh.jsonl", [{"text": "Nǐ hǎo", "say": "ni3 hao3"}], "zh", 16000)
    overall = json.loads(run("evaluate", "zh", "--data", data, "--json")[1].out)["overall"]
    assert [overall[f"{name}_error"]["total"] for name in ("syllable", "toneless", "tone")] == [2, 2, 2]
    overall = json.loads(run("evaluate", "zh", "--data", data, "--json", "--no-tones")[1].out)["overall"]
    assert overall["toneless_error"]["total"] == 2
    assert "tone_error" not in overall


@pytest.mark.parametrize(
    ("heard", "due"),
    [("ni2 hao3", "ni2 hao3"), ("a1 ni3 hao3", "ni3 hao3"), ("ni4 hao2", "ni2 hao3"), ("", "ni2 hao3")],
)
def test_references_take_sandhi(heard, due):
    assert with_sandhi(["ni3", "hao3"], heard.split()) == due.split()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fr"], "no model 'fr'"),
        (["en", "--length", "x"], "length must be"),
        (["en", "--text-encoding", "klingon"], "no text encoding"),
        (["en", "--data", "missing.csv"], "Cannot read missing.csv"),
    ],
)
def test_evaluate_explains_bad_arguments(run, calls, arguments, cause):
    assert cause in run("evaluate", *arguments, "--data", calls)[0]


def test_align_chooses_how_numerals_were_said_and_gives_times_in_the_file(run, tmp_path):
    rows = [{"text": "904", "say": "nine oh four"}, {"text": "904", "say": "nine zero four"}]
    data = write_manifest(tmp_path / "a.jsonl", [*rows, {"text": "2 6", "say": "26", "offset": 0.1}])
    assert run("align", "en", "--data", data, "--out", tmp_path / "times")[0] == 0
    lines = [line.split() for line in (tmp_path / "times" / "words.ctm").read_text().splitlines()]
    assert [line[4] for line in lines] == ["nine", "oh", "four", "nine", "zero", "four", "two", "six"]
    assert lines[-1][:2] == ["a-2", "1"]
    assert float(lines[-2][2]) == pytest.approx(0.3, abs=0.08)
    assert float(lines[-1][2]) == pytest.approx(0.38 + len(speech("2")) / RATE, abs=0.15)
    grid = textgrid.openTextgrid(str(tmp_path / "times" / "a-2.TextGrid"), includeEmptyIntervals=False)
    words, units = grid.getTier("words").entries, grid.getTier("units").entries
    assert [word.label for word in words] == ["two", "six"]
    assert (len(units), units[0].start, units[-1].end) == (6, words[0].start, words[-1].end)


def test_align_takes_overlapping_clips_and_reports_those_too_short(run, tmp_path):
    write_manifest(tmp_path / "a.jsonl", ["26"])
    (tmp_path / "b.csv").write_text("file,text,duration\na-0.wav,26,\na-0.wav,two six,\na-0.wav,777777,0.2")
    assert "b.csv:4: the clip is too short" in run("align", "en", "--data", tmp_path / "b.csv", "--out", tmp_path)[0]
    grid = textgrid.openTextgrid(str(tmp_path / "a-0.TextGrid"), includeEmptyIntervals=False)
    assert grid.tierNames == ("words", "units", "words 2", "units 2")
