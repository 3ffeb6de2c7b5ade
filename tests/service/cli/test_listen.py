"""`sayso listen`, with a fake in place of the sounddevice package: a test machine has no sound card."""

import json
import signal
import sys
import threading
from contextlib import contextmanager

import pytest

from sayso.cli import main, microphone
from tests.speech import pcm, speech

RATE = 44100
SPEAKER = {"index": 0, "name": "Speaker", "max_input_channels": 0, "default_samplerate": 48000.0}
HEADSET = {"index": 1, "name": "USB Headset", "max_input_channels": 2, "default_samplerate": float(RATE)}


class FakeSounddevice:
    class PortAudioError(Exception):
        pass

    def __init__(self):
        self.devices, self.audio, self.then_ctrl_c, self.is_open = [SPEAKER, HEADSET], b"", False, False

    def query_devices(self, device=None, kind=None):
        if kind is None:
            return self.devices
        if device not in (None, 1, "USB"):
            raise ValueError("No input device matching")
        return HEADSET

    @contextmanager
    def RawInputStream(self, *, device, samplerate, blocksize, channels, dtype, callback):
        if (device, samplerate, channels, dtype) != (1, RATE, 1, "int16"):
            raise self.PortAudioError("Invalid sample rate")
        closed = threading.Event()

        def go_on_in_silence():
            while self.audio and not closed.wait(0.01):
                callback(bytes(2 * blocksize), blocksize, None, None)

        for start in range(0, len(self.audio), 2 * blocksize):
            callback(self.audio[start : start + 2 * blocksize], blocksize, None, None)
        if self.then_ctrl_c:
            signal.raise_signal(signal.SIGINT)
        else:
            threading.Thread(target=go_on_in_silence).start()
        self.is_open = True
        try:
            yield
        finally:
            self.is_open = False
            closed.set()


@pytest.fixture
def card(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", fake := FakeSounddevice())
    yield fake
    assert not fake.is_open


@pytest.fixture
def listen(monkeypatch, capsys, tmp_path):
    """Gives the exit status, or the error's message, and what was printed."""
    monkeypatch.setenv("SAYSO_MODEL_DIR", str(tmp_path))

    def listen(*arguments):
        monkeypatch.setattr(sys, "argv", ["sayso", "listen", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return listen


@pytest.fixture(params=["in process", "through a server"])
def where(request):
    return ["--url", request.getfixturevalue("server").url] if request.param == "through a server" else []


def test_once_stops_at_the_first_result(card, listen, where):
    card.audio = pcm(speech("four one five nine", RATE, pad=0.3))
    status, out, err = listen("--once", "--length", "4", "--device", "USB", *where)
    assert (status, out) == (0, "4159\n")
    assert "USB Headset" in err and "four " in err and "\r" not in err


@pytest.fixture
def foreground():
    """A job that a shell starts in the background ignores Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_loses_nothing_that_was_said(card, listen, where, foreground):
    card.audio = pcm(speech("nine zero four", RATE, pad=1.0)) + pcm(speech("four one five nine", RATE))
    card.then_ctrl_c = True
    status, out, _ = listen("--json", "--incomplete-timeout-ms", "600", "--device", "1", *where)
    finals = [(final["reason"], final["text"]) for final in map(json.loads, out.splitlines())]
    assert (status, finals) == (0, [("incomplete", "904"), ("finish", "4159")])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_terminal_shows_the_level_and_partial_text(card, listen, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    card.audio = pcm(speech("four one five nine", RATE, pad=0.3))
    lines = listen("--once")[2].split("\r")
    assert lines[1].startswith(f"[{' ' * 20}]") and any(line.startswith("[" + "#" * 15) for line in lines)
    assert any("] 41\x1b" in line for line in lines)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--device", "webcam"], "'webcam'. Give --device one of: 1 (USB Headset)."),
        (["--sample-rate", "8000"], "Cannot open the microphone USB Headset at 8000 Hz"),
        (["--encoding", "mulaw"], "encoding is always pcm_s16le"),
        ([], "gives no audio"),
    ],
)
def test_a_microphone_that_cannot_be_used(card, listen, monkeypatch, arguments, words):
    monkeypatch.setattr(microphone, "_DEAD_SECONDS", 0.01)
    assert words in listen(*arguments)[0]


def test_no_microphone(card, listen):
    card.devices = [SPEAKER]
    assert "No microphone was found" in listen()[0]


@pytest.mark.parametrize(("failure", "cure"), [("ModuleNotFoundError", ".[mic]"), ("OSError", "libportaudio2")])
def test_a_missing_extra_or_library(listen, monkeypatch, tmp_path, failure, cure):
    (tmp_path / "sounddevice.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    assert cure in listen()[0]
