"""The ways in which a part of 45391488 can come. Every protocol plays these, and none may take it for an answer."""

from typing import NamedTuple

import numpy as np

from sayso.turns.listener import STALL_SECONDS
from tests.speech import RATE, silence, speech

HEAD, TAIL = speech("4539", pad=0.2), speech("1488", pad=0.2)
WHOLE = np.concatenate([HEAD, TAIL])
IN_WORD = len(HEAD) + np.abs(TAIL[: len(speech("1", pad=0.1))]).argmax() // 160 * 160 + 160  # the loudest of "one"


class Say(NamedTuple):
    samples: np.ndarray  # at 8 kHz


class Keys(NamedTuple):
    keys: str


class Stall(NamedTuple):
    seconds: float  # with nothing sent


class HangUp(NamedTuple):
    """Or whatever else the client sends when the caller has gone."""


class Unheard(NamedTuple):
    """It comes first, in a protocol whose audio begins in mid-call."""


class Case(NamedTuple):
    name: str
    options: dict
    steps: list
    outcomes: list[str]  # each entry's text, or "interrupted"
    stops_in_pause: bool = False  # which a protocol that omits silence, or whose close is a finish, takes for the end


END, LONG = Say(silence(2)), Stall(STALL_SECONDS + 2)
BEFORE, AFTER, NEITHER = Say(WHOLE[:IN_WORD]), Say(WHOLE[IN_WORD:]), ["interrupted"] * 2
CASES = [
    Case("whole", {}, [Say(WHOLE), END], ["45391488"]),
    Case("limit", {"max_speech_ms": 1000 * len(HEAD) // RATE - 100}, [Say(HEAD), Say(speech("148")), END], NEITHER),
    Case("short stall", {}, [BEFORE, Stall(1), AFTER, END], ["45391488"]),
    Case("stall in a word", {}, [BEFORE, LONG, AFTER, END], NEITHER),
    Case("stall in a pause", {}, [Say(HEAD), LONG, Say(TAIL), END], NEITHER, stops_in_pause=True),
    Case("hang-up in a word", {}, [BEFORE, HangUp()], ["interrupted"]),
    Case("hang-up in a pause", {}, [Say(HEAD), HangUp()], ["interrupted"], stops_in_pause=True),
    Case("hang-up among keys", {}, [Say(silence(0.2)), Keys("4539"), HangUp()], ["interrupted"]),
    Case("hang-up after all that can be said", {"length": 8}, [Say(WHOLE), HangUp()], ["45391488"]),
    Case("first heard in a word", {}, [Unheard(), AFTER, END], ["interrupted"]),
    Case("first heard between words", {}, [Unheard(), Say(speech("1488", pad=0.06)), END], ["interrupted"]),
    Case("begun at once, and as long as can be", {"length": 3}, [Unheard(), Say(speech("904")), END], ["904"]),
]


def check(case, outcomes):
    """A protocol that hears one entry and stops gives only the first outcome."""
    assert outcomes in (case.outcomes, case.outcomes[:1])
