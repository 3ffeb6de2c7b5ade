"""The library's own work, around the engine's."""

import subprocess
import sys

from sayso import Recognizer, recognizer
from tests.speech import speech, wav


def test_a_list_is_read_once_until_it_changes(monkeypatch):
    reads, real = [], recognizer.parse_options
    monkeypatch.setattr(recognizer, "parse_options", lambda *given, **named: reads.append(0) or real(*given, **named))
    english, audio, choices = Recognizer("en-small"), wav(speech("4159", pad=0.3)), ["2783", "4159"]
    assert [english.recognize(audio, choices=choices).text for _ in range(2)] == ["4159"] * 2
    assert len(reads) == 1
    choices.pop()
    assert english.recognize(audio, choices=choices).text == ""


def test_with_its_kernels_cached_a_start_loads_no_compiler():
    Recognizer("en-small")
    program = "import sys, sayso; sayso.Recognizer('en-small'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout.split()
    assert "numba" in loaded and not {"numba.np.arraymath", "scipy.linalg", "scipy.fft"} & set(loaded)
