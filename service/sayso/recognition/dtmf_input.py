"""An entry that is keyed. It goes through the same rule as speech."""

import numpy as np

from sayso.grammar.compiler import Grammar
from sayso.grammar.constraint_dfa import step
from sayso.recognition.decision import Decision, broken_constraint
from sayso.results import Alternative, Word

MAX_KEYS = 1000
_KEY_SECONDS = 0.04  # given as a key's length: it is reported before it ends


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

    def decide(self) -> Decision:
        loop, keys = self._grammar.loop, self._grammar.keys
        pressed = [key for key, _ in self._presses]
        if not keys.keys() >= set(pressed):
            return Decision("no_match", cause="out_of_grammar", heard="".join(pressed))
        if self._state < 0 or not self._grammar.rule.accepting[self._state]:
            cause = broken_constraint(self._grammar, [keys[key] for key in pressed]) or "too_long"  # past MAX_KEYS
            return Decision("no_match", cause=cause, heard=self.text_so_far())
        words = [
            Word(key, loop.text([keys[key]]), round(time, 3), round(time + _KEY_SECONDS, 3), 1.0)
            for key, time in self._presses
        ]
        return Decision("match", words, [Alternative(self.text_so_far(), 1.0)])
