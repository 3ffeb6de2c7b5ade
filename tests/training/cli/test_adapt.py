import re
from dataclasses import replace

import numpy as np
import pytest
from rich.progress import Progress

from sayso import Recognizer
from sayso.bundles.archive import GRAPH, SECOND_GRAPH
from sayso.bundles.shipped import open_bundle
from sayso.model import Model
from sayso.options import Options
from sayso_train.adaptation import held_out, networks
from sayso_train.adaptation.data import adaptation_data
from sayso_train.alignment.aligner import align
from sayso_train.alignment.viterbi import Transcript
from sayso_train.lexicons.english import English
from sayso_train.manifests.clips import read_clips
from sayso_train.manifests.corrections import FILE_NAME, Correction, save_correction
from sayso_train.manifests.rows import ValidationReport
from sayso_train.train import second_pass
from tests.speech import speech, wav
from tests.training.manifests import captured, write_manifest


def second_misfit(bundle, words, samples):
    model, acoustic = Model("", bundle), bundle.manifest.acoustic
    scores = acoustic.scale * (model.second_network.score(samples) - np.array(acoustic.log_priors, np.float32))
    lexicon = English()
    return Transcript(lexicon.readings(words, ""), lexicon.units, np.zeros(len(scores))).align(scores).misfit


def test_both_passes_learn_new_speech_and_keep_the_rest(run, monkeypatch, tmp_path):
    """These callers say "yes" for 6, which no model could know."""
    monkeypatch.setattr(networks, "SCHEDULE", replace(networks.SCHEDULE, rows=4))
    monkeypatch.setattr(second_pass, "_BATCH_STEPS", 100)
    rows = [{"text": "6", "say": "yes"}, {"text": "264", "say": "two yes four"}]
    data, out = write_manifest(tmp_path / "calls.jsonl", rows), tmp_path / "ours.sayso"
    code, printed = run("adapt", "en", "--data", data, "--out", out, "--updates", 15)
    assert code == 0
    assert re.search(r"^\[[\d:]+\] Training the second pass: 8 of 8$", printed.err, re.MULTILINE)
    assert "\x1b" not in printed.err
    assert not list(tmp_path.glob("*.checkpoint"))
    old, new, adapted = open_bundle("en"), open_bundle(str(out)), Recognizer(out)
    assert (new.manifest.grammars, new.manifest.acoustic) == (old.manifest.grammars, old.manifest.acoustic)
    assert new.manifest.training["adapted_from"] == old.version
    yes = speech("yes", pad=0.3)
    before, after = (align(Model("", bundle), English(), ["six"], yes).misfit for bundle in (old, new))
    assert after < 0.7 * before
    assert second_misfit(new, ["six"], yes) < 0.7 * second_misfit(old, ["six"], yes)
    assert adapted.recognize(wav(speech("four one five nine", pad=0.3)), effort="full").text == "4159"
    assert adapted.recognize(wav(speech("no", pad=0.3)), grammar="boolean", effort="full").text == "false"


def test_the_original_data_can_be_mixed_in_and_the_result_is_checked(run, monkeypatch, tmp_path):
    monkeypatch.setattr(held_out, "FEWEST_CLIPS", 1)
    monkeypatch.setattr(networks, "SCHEDULE", replace(networks.SCHEDULE, rows=4))
    rows = [{"text": "7", "say": "2", "speaker": name} for name in "ab"]  # so the model is sure, and wrong
    data, out = write_manifest(tmp_path / "calls.jsonl", rows), tmp_path / "a.sayso"
    command = ["adapt", "en", "--data", data, "--out", out, "--updates", 1, "--keep", tmp_path, "--no-second-pass"]
    assert "has no en/*-train.jsonl" in run(*command)[0]
    write_manifest(tmp_path / "en" / "words-train.jsonl", ["yes", "no"])
    code, printed = run(*command, "--hold-out", 0.5)
    assert code == 0
    assert "loading 3 clips" in printed.err
    assert "before: 0 right accepts, 1 wrong accepts" in printed.err
    old, new = open_bundle("en"), open_bundle(str(out))
    assert (new.files[GRAPH] == old.files[GRAPH], new.files[SECOND_GRAPH] == old.files[SECOND_GRAPH]) == (False, True)
    assert new.manifest.request_calibration[2].bias < old.manifest.request_calibration[2].bias


def test_a_change_too_small_for_8_bit_weights_still_gives_a_bundle(run, monkeypatch, tmp_path):
    monkeypatch.setattr(networks, "_with_first_pass", lambda job, *_: job.start)  # the other tests have that
    data = write_manifest(tmp_path / "calls.jsonl", ["make a payment"])
    assert run("adapt", "en", "--data", data, "--out", tmp_path / "a.sayso", "--updates", 2)[0] == 0
    assert open_bundle(str(tmp_path / "a.sayso")).files[SECOND_GRAPH] != open_bundle("en").files[SECOND_GRAPH]


def prepared(source, scratch, model="en"):
    validation = ValidationReport()
    scratch.mkdir()
    data = adaptation_data(
        open_bundle(model), [source], Options(), True, 0, scratch, validation, Progress(disable=True)
    )
    return data, " ".join(validation.all_notes())


def test_a_meaning_becomes_the_words_that_were_said(tmp_path):
    menu, date = {"pay": ["make a payment", "payments"]}, "july twenty ninth nineteen sixty nine"
    rows = [
        {"text": "pay", "phrases": menu, "say": "i'd like payments please"},
        {"text": "1969-07-29", "grammar": "date", "say": date},
        {"text": "July 29th, 1969", "grammar": "date", "say": date},
        {"text": "false", "grammar": "boolean", "say": "no"},
        {"text": "Xiovaun", "phrases": "Xiovaun", "pronunciations": {"Xiovaun": "SH IH V AO N"}, "say": "siobhan"},
        {"text": "Anything else, 26", "say": "26"},
        {"text": "20010101", "grammar": "date", "say": date},
    ]
    data, notes = prepared(write_manifest(tmp_path / "a.jsonl", rows), tmp_path / "scratch")
    texts = ["i'd like payments please", date, "july <29th> <1969>", "no", "<Xiovaun>", "anything else 2 6"]
    # Of two wordings that sound so alike and mean the same, the model may choose either.
    assert [clip.text.replace("twenty nine ", "twenty ninth ") for clip in data.clips] == texts
    assert data.new_words["<Xiovaun>"] == [("SH", "IH", "V", "AO", "N")]
    assert "a.jsonl:7: the label is a meaning" in notes


def test_a_phrase_in_characters_can_be_aligned(tmp_path):
    rows = [{"text": "你好", "phrases": "你好,挂失", "say": "ni3 hao3"}]
    data, _ = prepared(write_manifest(tmp_path / "a.jsonl", rows, "zh", 16000), tmp_path / "scratch", "zh")
    job = networks.adaptation_job(open_bundle("zh"), data.clips, new_words=data.new_words)
    alignment = align(Model("", job.start), job.recipe.lexicon(), data.clips[0].words, speech("ni3 hao3", 16000, "zh"))
    assert [word.word for word in alignment.words] == ["<你好>"]
    assert alignment.states.min() >= 0


@pytest.mark.parametrize("is_reviewed", [False, True])
def test_guesses_are_learnt_from_only_if_sure_and_if_nothing_is_checked(tmp_path, is_reviewed):
    rows = [captured("661", "double six one"), captured("3", "2", confidence=0.6)]
    manifest = write_manifest(tmp_path / "captures" / "a.jsonl", rows)
    if is_reviewed:
        save_correction(manifest.with_name(FILE_NAME), read_clips(manifest)[1].listing, Correction("2"))
    data, notes = prepared(manifest.parent, tmp_path / "scratch")
    assert [clip.text for clip in data.clips] == ["two" if is_reviewed else "double six one"]
    assert "own guess" in notes
    assert data.clips[0].path.is_relative_to(tmp_path / "scratch")
