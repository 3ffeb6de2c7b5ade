"""An entry that is keyed. It goes through the same rule as speech."""

from collections import deque

import numpy as np

from sayso.grammar.compiler import Grammar
from sayso.grammar.constraint_dfa import step
from sayso.recognition.speech_input import Decision
from sayso.results import Alternative, Word

MAX_KEYS = 1000
_KEY_SECONDS = 0.04  # given as a key's length: it is reported before it ends
_ECHO_SECONDS = 1.0


class Echoes:
    """Some switches report a key and also leave its tone in the audio. The two are one press."""

    def __init__(self) -> None:
        self._unpaired: deque[tuple[str, float, bool]] = deque(maxlen=8)

    def is_echo(self, key: str, time: float, by_tone: bool) -> bool:
        for earlier in self._unpaired:
            if earlier[0] == key and earlier[2] != by_tone and abs(time - earlier[1]) < _ECHO_SECONDS:
                self._unpaired.remove(earlier)
                return True
        self._unpaired.append((key, time, by_tone))
        return False


class DtmfInput:
    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._presses: list[tuple[str, float]] = []  # key, time
        self._state = 0  # of the rule, or -1 once it has refused a key
        self._depth = 0
        self._reached = np.arange(len(grammar.rule.accepting)) == 0  # the states that any `_depth` keys can reach

    def press(self, key: str, time: float) -> None:
        if len(self._presses) == MAX_KEYS:
            self._state = -1
            return
        self._presses.append((key, time))
        symbol = self._grammar.keys.get(key)
        self._state = -1 if symbol is None or self._state < 0 else step(self._grammar.rule, self._state, symbol)

    def text_so_far(self) -> str:
        keys = self._grammar.keys
        return self._grammar.loop.text([keys[key] for key, _ in self._presses if key in keys])

    def is_complete(self) -> bool:
        """A wrong entry is complete once no right one is longer, so that its last keys do not start another."""
        rule = self._grammar.rule
        if self._state >= 0:
            return bool(rule.offsets[self._state] == rule.offsets[self._state + 1])
        if len(self._presses) == MAX_KEYS:
            return True
        arcs = np.diff(rule.offsets)
        while self._depth < len(self._presses):
            targets = rule.targets[np.repeat(self._reached, arcs)]
            self._reached[:] = False
            self._reached[targets] = True
            self._depth += 1
        return not arcs[self._reached].any()

    def verdict(self) -> Decision:
        if self._state < 0 or not self._grammar.rule.accepting[self._state]:
            return Decision("no_match", [], [])
        loop, keys = self._grammar.loop, self._grammar.keys
        words = [
            Word(key, loop.text([keys[key]]), round(time, 3), round(time + _KEY_SECONDS, 3), 1.0)
            for key, time in self._presses
        ]
        return Decision("match", words, [Alternative(self.text_so_far(), 1.0)])
