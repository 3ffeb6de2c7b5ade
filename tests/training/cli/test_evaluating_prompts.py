"""Rows with options of their own, users' slips, and captures."""

import csv
import json

import pytest

from sayso import Recognizer
from sayso_train.evaluation import hearing
from tests.training.manifests import captured, write_manifest

DATE = "july twenty ninth nineteen sixty nine"
MENU = {"pay": ["payments", "make a payment"], "lost card": ["lost card"]}
ROWS = [
    {"tag": "birthday", "grammar": "date", "text": "19690729", "say": DATE},
    {"tag": "birthday", "grammar": "date", "text": "July 28th, 1969", "say": DATE},
    {"tag": "amount", "grammar": "currency", "text": "2340.00", "say": "two thousand three hundred forty dollars"},
    {"tag": "menu", "phrases": MENU, "text": "pay", "say": "make a payment"},
    {"tag": "menu", "phrases": MENU, "text": "Lost card.", "say": "lost card"},
    {"tag": "menu", "phrases": MENU, "text": "four one five nine"},
    {"tag": "pin", "length": 4, "commands": "operator", "text": "operator"},
    {"tag": "pin", "length": 4, "text": "4159", "say": "four one five nine"},
    {"tag": "pin", "length": 4, "text": "904", "say": "nine oh four"},
    {"tag": "own", "srgs": "@own.gram", "text": {"n": 7}, "say": "seven"},
]
COUNTS = {"amount": (1, 0, 0), "birthday": (1, 1, 0), "menu": (2, 0, 1), "own": (1, 0, 0), "pin": (2, 0, 1)}


def summary_of(run, *arguments):
    code, printed = run("evaluate", "en", "--json", *arguments)
    assert code == 0
    return json.loads(printed.out)


def in_use(summary):
    names = ("right_accepts", "wrong_accepts", "refusals")
    return {name: tuple(tag["in_use"][count] for count in names) for name, tag in summary["tags"].items()}


@pytest.fixture(scope="module")
def prompts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prompts")
    (folder / "own.gram").write_text("#ABNF 1.0; root $n; $n = six {out.n=6} | seven {out.n=7};")
    return write_manifest(folder / "prompts.jsonl", ROWS)


def test_each_row_is_heard_with_its_own_options_in_one_run(run, prompts, tmp_path):
    summary = summary_of(run, "--data", prompts, "--length", 6, "--report", tmp_path / "page.html")
    assert in_use(summary) == COUNTS
    assert summary["tags"]["pin"]["recommended"]["basis"] == "too_few"
    assert (tmp_path / "page.html").read_text().count("Every threshold") == len(COUNTS)


def test_options_may_be_cells_or_one_object(run, prompts):
    rows = [json.loads(line) for line in prompts.read_text().splitlines()][3:9]
    with (table := prompts.with_suffix(".csv")).open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["File", "Transcript", "Tag", "Length", "Options"])
        for row in rows:
            others = {name: row[name] for name in ("phrases", "commands") if name in row} | {"endpointing": True}
            writer.writerow(
                [row["audio_filepath"], row["text"], row["tag"], "4.0" * ("length" in row), json.dumps(others)]
            )
    assert in_use(summary_of(run, "--data", table, "--effort", "fast")) == {tag: COUNTS[tag] for tag in ("menu", "pin")}


def test_a_threshold_counts_what_a_request_with_it_gets(run, prompts):
    tag = summary_of(run, "--data", prompts, "--only-tag", "menu")["tags"]["menu"]
    recognizer, files = Recognizer("en"), [prompts.with_name(f"prompts-{number}.wav") for number in (3, 4, 5)]
    for row in (tag["thresholds"][at] for at in (0, 90, 100)):
        results = [recognizer.recognize(file, phrases=MENU, min_confidence=row["threshold"]) for file in files]
        assert sum(result.status != "match" for result in results) == row["refusals"]


def test_a_misspelt_word_is_named_and_is_no_false_accept(run, tmp_path):
    rows = [{"text": "seven thre eight one", "say": "7381"}, {"text": "seven bananas", "say": "7"}]
    code, printed = run("evaluate", "en", "--data", write_manifest(tmp_path / "a.jsonl", rows), "--effort", "fast")
    assert code == 0
    assert "a.jsonl:1: 'thre' looks like a slip for 'three'" in printed.out
    assert "Outside the grammar: 1 of" in printed.out
    assert "'bananas'" in printed.out


def test_a_call_that_a_keyword_routes_wrongly_is_a_wrong_accept(run, tmp_path):
    (tmp_path / "a.gram").write_text('#ABNF 1.0; root $r; $r = $GARBAGE (payment {out="pay"} | card {out="card"});')
    rows = [{"text": "make a payment", "meaning": meaning} for meaning in ("pay", "", "card", "late payment")]
    summary = summary_of(run, "--data", write_manifest(tmp_path / "a.jsonl", rows), "--srgs", f"@{tmp_path}/a.gram")
    counts = summary["tags"]["(no tag)"]["thresholds"][0]
    assert (counts["right_accepts"], counts["wrong_accepts"]) == (2, 2)


def test_a_list_is_read_from_a_file(run, tmp_path):
    (tmp_path / "list.txt").write_text("26\r\n41\r\n", encoding="utf-8-sig")
    data = write_manifest(tmp_path / "a.jsonl", ["26", "73"])
    assert in_use(summary_of(run, "--data", data, "--choices", f"@{tmp_path}/list.txt")) == {"(no tag)": (1, 0, 1)}


def test_every_row_with_a_bad_option_is_named(run, tmp_path):
    bad = [
        {"length": "4-Aug"},
        {"grammar": "dates"},
        {"options": {"lenght": 4}},
        {"options": "x"},
        {"choices": "@gone"},
    ]
    data = write_manifest(tmp_path / "a.jsonl", [{"text": "2"} | options for options in bad])
    lines = run("evaluate", "en", "--data", data)[0].splitlines()[1:]
    for line, cause in zip(
        lines, ["length must", "no grammar", "mean length", "JSON object", "cannot read"], strict=True
    ):
        assert cause in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--wrong-accepts", "5"], "such as 1%"),
        (["--only-tag", "pim"], "'pin'"),
        (["--report", "DATA"], "part of the data"),
        (["--corrections", "DATA", "--review"], "a file of its own"),
    ],
)
def test_bad_arguments_harm_nothing(run, prompts, arguments, cause):
    before = prompts.read_bytes()
    assert cause in run("evaluate", "en", "--data", prompts, *(prompts if a == "DATA" else a for a in arguments))[0]
    assert prompts.read_bytes() == before


def test_a_models_own_guesses_count_for_nothing(run, tmp_path):
    write_manifest(tmp_path / "pin" / "day" / "a.jsonl", [captured("26"), captured("41"), captured("7", model="zh")])
    code, printed = run("evaluate", "en", "--data", tmp_path, "--report", tmp_path / "page.html")
    assert code == 0
    for text in (printed.out, (tmp_path / "page.html").read_text()):
        assert "against its own guesses proves nothing" in text
        assert "2 not yet checked" in text
        assert "0.00%" not in text
    assert "for the model zh" in printed.err
    assert summary_of(run, "--data", tmp_path, "--sample", 1)["unchecked"] == 1


def test_captures_may_grow_and_be_pruned_meanwhile(run, monkeypatch, tmp_path):
    rows = [captured("2"), captured("4"), captured("6"), captured("8", input="dtmf")]
    manifest = write_manifest(tmp_path / "a.jsonl", rows)
    manifest.write_text(manifest.read_text() + '\n{"audio_filepath": "a-')
    (tmp_path / "a-1.wav").unlink()
    real = hearing.hear
    monkeypatch.setattr(hearing, "hear", lambda *inputs: (tmp_path / "a-2.wav").unlink() or real(*inputs))
    code, printed = run("evaluate", "en", "--data", tmp_path, "--json")
    assert (code, json.loads(printed.out)["clips"]) == (0, 1)
    assert [printed.err.count(reason) for reason in ("pruned", "unfinished", "keyed")] == [2, 1, 1]
