"""An IVR that collects a card number, and reads it back for a yes or no only when it is unsure.

Each reply stands for the caller at one prompt: an 8 kHz 16-bit mono WAV file, or keys to press.

python examples/card_ivr.py http://127.0.0.1:8000 card.wav yes.wav
"""

import argparse
import os
import re
import sys
import wave
from collections.abc import Iterable

from sayso import Result
from sayso.client import Call, Client

RATE = 8000
ATTEMPTS = 3
SILENCE = bytes(2 * RATE * 6)  # a line goes on carrying audio; this outlasts every timer


class Caller:
    """Stands for the telephone line. A real one plays the prompt, and forwards audio and keys as they come."""

    def __init__(self, call: Call, replies: Iterable[str]) -> None:
        self.call, self._replies = call, iter(replies)

    def ask(self, prompt: str) -> Result:
        print(prompt)
        self.call.start_timers()  # the prompt has ended, so silence counts from here
        reply = next(self._replies, "")
        if re.fullmatch(r"[0-9*#]*", reply):
            for key in reply:
                self.call.dtmf(key)
        else:
            with wave.open(reply) as recording:
                self.call.send(recording.readframes(recording.getnframes()))
        self.call.send(SILENCE)
        return self.call.final().result


def collect_card(caller: Caller, sure: float) -> str | None:
    prompt = "Please say or key in your card number."
    for _ in range(ATTEMPTS):
        caller.call.start(grammar="digits", length="15,16", checksum="luhn")
        card = caller.ask(prompt)
        if card.status == "no_input":
            prompt = "I did not hear anything. Please say or key in your card number."
        elif card.status == "no_match":
            prompt = "That was not a valid card number. Please try again."
        elif card.input == "dtmf" or card.confidence > sure or confirm(caller, card.text):
            return card.text
        else:
            prompt = "Sorry about that. Please give the number again."
    return None


def confirm(caller: Caller, number: str) -> bool:
    caller.call.start(grammar="boolean")
    return caller.ask(f"I heard {' '.join(number)}. Is that right? Say yes or no, or press 1 or 2.").text == "true"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url")
parser.add_argument("replies", nargs="*")
parser.add_argument("--sure", type=float, default=0.95, help="above this confidence, do not confirm")
arguments = parser.parse_args()

with (
    Client(arguments.url, os.environ.get("SAYSO_API_KEY")) as client,
    client.stream(sample_rate=RATE, no_input_timeout_ms=5000, start_timers=False) as call,
):
    number = collect_card(Caller(call, arguments.replies), arguments.sure)

if number is None:
    sys.exit("Let me put you through to someone.")
print(f"Thank you. Your card ends in {number[-4:]}.")
