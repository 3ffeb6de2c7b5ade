"""A bank's call over one socket: a menu, a card, its expiry, a date of birth, an amount, a reference and a yes or no.

The caller can ask for an agent, or press 0 at the menu, and is asked to confirm whatever sayso is unsure of. Each reply
stands for the caller at one prompt: an 8 kHz 16-bit mono WAV file, or keys to press.

python examples/bank_call.py http://127.0.0.1:8000 pay.wav card.wav 0927 birth.wav '125*50' reference.wav yes.wav
"""

import argparse
import os
import re
import sys
import wave
from collections.abc import Iterable
from typing import Any

from sayso import Result
from sayso.client import Call, Client

RATE = 8000
ATTEMPTS = 3
SILENCE = bytes(2 * RATE * 6)  # a line goes on carrying audio; this outlasts every timer

MENU = {"pay": ["payments", "make a payment", "pay a bill"], "lost": ["lost card", "stolen card"]}
COMMANDS = {"agent": ["agent", "operator", "representative"], "repeat": ["repeat", "say that again"]}
REFUSALS = {
    "too_short": "That was too short.",
    "too_long": "That was too long.",
    "checksum": "That is not a valid card number.",
    "not_allowed": "That cannot be right.",
}


class Transfer(Exception):
    """The call goes to a person."""


class Caller:
    """Stands for the telephone line. A real one plays the prompt, and forwards audio and keys as they come."""

    def __init__(self, call: Call, replies: Iterable[str]) -> None:
        self.call, self._replies = call, iter(replies)

    def ask(self, prompt: str, **options: Any) -> Result:
        self.call.start(**options)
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


def collect(caller: Caller, prompt: str, sure: float, **options: Any) -> str:
    apology = ""
    for _ in range(ATTEMPTS):
        answer = caller.ask(apology + prompt, **options)
        if answer.status == "command":
            if answer.text == "agent":
                raise Transfer
            apology = ""
        elif answer.status == "no_input":
            apology = "I did not hear anything. "
        elif answer.status == "no_match":
            heard = f"I heard {' '.join(answer.heard)}. " if answer.heard else ""
            apology = f"{heard}{REFUSALS.get(answer.cause or '', 'Sorry, I did not catch that.')} "
        elif answer.input == "dtmf" or answer.confidence > sure or confirm(caller, f"I heard {answer.text}."):
            return answer.text
        else:
            apology = "Sorry about that. "
    raise Transfer


def confirm(caller: Caller, statement: str) -> bool:
    return (
        collect(caller, f"{statement} Is that right? Say yes or no, or press 1 or 2.", 0, grammar="boolean") == "true"
    )


def serve(caller: Caller, sure: float) -> str:
    menu = "Say payments or press 1. Say lost card or press 2. For an agent, say agent or press 0."
    wish = collect(caller, menu, sure, phrases=MENU, command_keys="0:agent")
    card = collect(caller, "Please say or key in your card number.", sure, length="15,16", checksum="luhn")
    expiry = collect(caller, "When does it expire?", sure, grammar="expiry")
    birth = collect(caller, "What is your date of birth?", sure, grammar="builtin:grammar/date?minallowed=19000101")
    account = f"card ending {card[-4:]} (expiry {expiry}, holder born {birth})"
    if wish == "lost":
        return f"I have blocked the {account}."
    amount = collect(caller, "How much would you like to pay?", sure, grammar="currency")
    reference = collect(caller, "What is the bill's reference?", sure, grammar="alphanumeric", length="4-6")
    if not confirm(caller, f"I will pay {amount} for {reference}."):
        raise Transfer
    return f"I have paid {amount} for {reference} from the {account}."


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url")
parser.add_argument("replies", nargs="*")
parser.add_argument("--sure", type=float, default=0.9, help="above this confidence, do not confirm")
arguments = parser.parse_args()

with (
    Client(arguments.url, os.environ.get("SAYSO_API_KEY")) as client,
    client.stream(sample_rate=RATE, commands=COMMANDS, no_input_timeout_ms=5000, start_timers=False) as call,
):
    try:
        print(serve(Caller(call, arguments.replies), arguments.sure))
    except Transfer:
        sys.exit("Let me put you through to someone.")
