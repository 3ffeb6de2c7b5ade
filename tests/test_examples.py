import runpy
import sys
from pathlib import Path

import pytest

from tests.speech import speech, wav

EXAMPLES = Path(__file__).parent.parent / "examples"
CARD, NOT_A_CARD = "4539148803436467", "4539148803436468"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run


@pytest.fixture
def said(tmp_path):
    def said(text):
        path = tmp_path / f"{text}.wav"
        path.write_bytes(wav(speech(text, pad=0.2)))
        return path

    return said


def test_in_process(run, said):
    text, *words = run("in_process.py", said("415926"))
    assert text == "415926" and len(words) == 6


def test_many_files(run, said, server):
    lines = run("many_files.py", server.url, said("4159"), __file__, said("nine zero four"))
    assert [line.split("\t")[1] for line in lines] == ["4159", "bad_audio", "904"]


def test_live_call(run, said, server):
    lines = run("live_call.py", server.url, said("nine zero four"))
    assert lines[0].startswith("speech at") and lines[1].startswith("partial")
    assert lines[-1] == "final 904 finish"


def test_the_ivr_takes_a_number_that_it_is_sure_of(run, said, server):
    lines = run("card_ivr.py", server.url, said(CARD), "--sure", 0.5)
    assert lines[1:] == ["Thank you. Your card ends in 6467."]


def test_the_ivr_confirms_when_unsure(run, said, server):
    lines = run("card_ivr.py", server.url, said(CARD), said("no"), said(CARD), said("yes"), "--sure", 1)
    assert [line.split()[0] for line in lines] == ["Please", "I", "Sorry", "I", "Thank"]
    assert " ".join(CARD) in lines[1]


def test_the_ivr_asks_again_and_takes_keys(run, server):
    lines = run("card_ivr.py", server.url, "", NOT_A_CARD + "#", CARD + "#", "--sure", 1)
    assert "did not hear" in lines[1] and "not a valid" in lines[2] and lines[3].endswith("6467.")


def test_the_ivr_gives_up_on_a_silent_caller(run, server):
    with pytest.raises(SystemExit, match="put you through"):
        run("card_ivr.py", server.url)
