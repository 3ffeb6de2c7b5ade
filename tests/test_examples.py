import runpy
import sys
from pathlib import Path

import pytest

from tests.listening import recognizer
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


def test_a_whole_banking_call_by_voice(run, said, server):
    answers = ["make a payment", CARD, "oh nine slash twenty seven", "july twenty ninth, nineteen sixty nine"]
    answers += ["two thousand three hundred forty dollars", "4159", "yes"]
    lines = run("bank_call.py", server.url, *map(said, answers), "--sure", 0.5)
    assert len(lines) == 8
    assert lines[-1] == "I have paid USD2340.00 for 4159 from the card ending 6467 (expiry 0927, holder born 19690729)."


def test_the_bank_confirms_when_unsure_and_says_why_it_asks_again(run, said, server):
    replies = [said("payments"), said("no"), said("lost card"), said("yes"), "", NOT_A_CARD + "#", CARD + "#"]
    lines = run("bank_call.py", server.url, *replies, "0927", "19690230", "19690228", "--sure", 1)
    assert lines[1].startswith("I heard pay.") and lines[2].startswith("Sorry about that.")
    assert "did not hear" in lines[5] and "not a valid card" in lines[6] and "cannot be right" in lines[9]
    assert lines[-1] == "I have blocked the card ending 6467 (expiry 0927, holder born 19690228)."


@pytest.mark.parametrize(("replies", "prompts"), [([], 3), (["0"], 1), (["1", CARD, "operator"], 3)])
def test_the_bank_transfers_a_caller_who_asks_or_is_silent(run, said, server, capsys, replies, prompts):
    with pytest.raises(SystemExit, match="put you through"):
        run("bank_call.py", server.url, *(said(reply) if reply.isalpha() else reply for reply in replies))
    assert len(capsys.readouterr().out.splitlines()) == prompts


def test_the_mandarin_recording_is_heard_with_its_tones():
    assert recognizer("zh").recognize(EXAMPLES / "mandarin.wav").text == "qian1 chui2 bai3 lian4"
