"""An entry that is keyed. It goes through the same DFA as speech, or through a grammar for keys."""

from collections.abc import Sequence

import numpy as np

from sayso.decoding.decision import Decision, broken_constraint
from sayso.decoding.judgement import SpokenPart
from sayso.grammar.compiler import Grammar
from sayso.grammar.constraints.dfa import step
from sayso.grammar.word_grammar import WordGrammar
from sayso.model import Prompt
from sayso.results import Alternative, Word

MAX_KEYS = 1000
_KEY_SECONDS = 0.04  # given as a key's length: it is reported before it ends


def _word(key: str, value: str, start: float, last: float | None = None) -> Word:
    return Word(key, value, round(start, 3), round((start if last is None else last) + _KEY_SECONDS, 3), 1.0)


class _SymbolKeys:
    """For a grammar in which each key stands for a symbol."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self.rank = grammar, grammar.rank
        self._presses: list[tuple[str, float]] = []  # key, time
        self._state = 0  # of the DFA, or -1 once it has refused a key
        self._depth = 0
        self._reached = np.arange(len(grammar.dfa.accepting)) == 0  # the states that any `_depth` keys can reach

    def press(self, key: str, time: float) -> None:
        if len(self._presses) == MAX_KEYS:
            self._state = -1
            return
        self._presses.append((key, time))
        symbol = self._grammar.keys.get(key)
        self._state = -1 if symbol is None or self._state < 0 else step(self._grammar.dfa, self._state, symbol)

    @property
    def is_alive(self) -> bool:
        return self._state >= 0

    def text_so_far(self) -> str:
        keys = self._grammar.keys
        return self._grammar.compiled.text([keys[key] for key, _ in self._presses if key in keys])

    def is_complete(self) -> bool:
        """A wrong entry is complete once no right one is longer, so that its last keys do not start another."""
        dfa = self._grammar.dfa
        if self._state >= 0:
            return bool(dfa.offsets[self._state] == dfa.offsets[self._state + 1])
        if len(self._presses) == MAX_KEYS:
            return True
        arcs = np.diff(dfa.offsets)
        while self._depth < len(self._presses):
            targets = dfa.targets[np.repeat(self._reached, arcs)]
            self._reached[:] = False
            self._reached[targets] = True
            self._depth += 1
        return not arcs[self._reached].any()

    def decide(self) -> Decision:
        compiled, keys = self._grammar.compiled, self._grammar.keys
        pressed = [key for key, _ in self._presses]
        if not keys.keys() >= set(pressed):
            return Decision("no_match", cause="out_of_grammar", heard="".join(pressed))
        if self._state < 0 or not self._grammar.dfa.accepting[self._state]:
            cause = broken_constraint(self._grammar, [keys[key] for key in pressed]) or "too_long"  # past MAX_KEYS
            return Decision("no_match", cause=cause, heard=self.text_so_far())
        words = [_word(key, compiled.text([keys[key]]), time) for key, time in self._presses]
        return Decision("match", words, [Alternative(self.text_so_far(), 1.0, self.rank)])

    def after(self, spoken: SpokenPart) -> Decision | None:
        """The entry that the keys make of what was spoken, if that is one.

        Keys that say the same again are more likely a fresh start that was given up, unless a checksum says not.
        """
        grammar = self._grammar
        if spoken.search.grammar is not grammar or any(key not in grammar.keys for key, _ in self._presses):
            return None
        keyed = [grammar.keys[key] for key, _ in self._presses]
        if not keyed or broken_constraint(grammar, spoken.symbols + keyed):
            return None
        if self.repeats(spoken) and not grammar.constraints.checksum:
            return None
        words = [_word(key, grammar.compiled.text([grammar.keys[key]]), time) for key, time in self._presses]
        text = grammar.compiled.text(spoken.symbols + keyed)
        return Decision("match", [*spoken.words, *words], [Alternative(text, spoken.confidence, self.rank)])

    def repeats(self, spoken: SpokenPart) -> bool:
        pairs = zip(self._presses, spoken.symbols, strict=False)
        return all(self._grammar.keys.get(key) == symbol for (key, _), symbol in pairs)


class _GraphKeys:
    """For a grammar of keys, whose tags give the text or the meaning."""

    def __init__(self, grammar: WordGrammar, rank: int) -> None:
        assert grammar.keys and grammar.interpreter
        self._graph, self._interpreter, self.rank = grammar.keys, grammar.interpreter, rank
        self._presses: list[tuple[str, float]] = []
        self._states = {0}
        self._reached, self._depth = {0}, 0  # the states that any `_depth` keys can reach

    def press(self, key: str, time: float) -> None:
        if len(self._presses) == MAX_KEYS:
            self._states = set()
            return
        self._presses.append((key, time))
        self._states = {arc.target for state in self._states for arc in self._graph.arcs[state] if arc.word == key}

    @property
    def is_alive(self) -> bool:
        return bool(self._states)

    def text_so_far(self) -> str:
        return "".join(key for key, _ in self._presses)

    def is_complete(self) -> bool:
        """As for `_SymbolKeys`."""
        if len(self._presses) == MAX_KEYS:
            return True
        while not self._states and self._depth < len(self._presses):
            self._reached = {arc.target for state in self._reached for arc in self._graph.arcs[state]}
            self._depth += 1
        return not any(self._graph.arcs[state] for state in self._states or self._reached)

    def decide(self) -> Decision:
        keyed = self.text_so_far()
        if not keyed or not any(self._graph.finals[state] for state in self._states):
            return Decision("no_match", cause="too_short" if self._states else "out_of_grammar", heard=keyed)
        reading = self._interpreter.read(keyed)
        text, meaning = reading.text, reading.meaning
        if reading.cause:
            return Decision("no_match", cause=reading.cause, heard=text)
        words = [_word(key, key, time) for key, time in self._presses]
        if text != keyed:
            words = [_word(keyed, text, self._presses[0][1], self._presses[-1][1])]
        return Decision(
            "match",
            words,
            [Alternative(text, 1.0, self.rank + reading.grammar, reading.slots or meaning)],
            meaning=meaning,
        )


def takes_keys(prompt: Prompt) -> bool:
    return bool(prompt.active.keyed) or any(grammar.keys for grammar in prompt.active.symbolic)


class KeyDecoder:
    """The keys go to all the active grammars. `spoken` is what the caller had said before the first."""

    def __init__(self, prompt: Prompt, spoken: SpokenPart | None = None) -> None:
        self._symbolic = [_SymbolKeys(grammar) for grammar in prompt.active.symbolic if grammar.keys]
        self._inputs: list[_SymbolKeys | _GraphKeys] = [*self._symbolic]
        self._inputs += [_GraphKeys(grammar, rank) for grammar, rank in prompt.active.keyed.items()]
        self._inputs.sort(key=lambda keys: keys.rank)
        self._spoken, self._command_keys = spoken, prompt.options.command_keys or {}
        self._is_first = True
        self.command: Decision | None = None

    def press(self, key: str, time: float) -> None:
        goes_on = self._spoken and key in self._spoken.search.grammar.keys
        if self._is_first and not goes_on and (command := self._command_keys.get(key)):
            self.command = Decision("command", [_word(key, command, time)], [Alternative(command, 1.0)])
        self._is_first = False
        for keys in self._inputs:
            keys.press(key, time)

    def _likeliest(self) -> Sequence[_SymbolKeys | _GraphKeys]:
        return [keys for keys in self._inputs if keys.is_alive] or self._inputs

    def text_so_far(self) -> str:
        if self.command:
            return self.command.alternatives[0].text
        return "".join(keys.text_so_far() for keys in self._likeliest()[:1])

    def is_complete(self) -> bool:
        """Keys that finish what was spoken may yet be the start of the whole entry, unless a checksum settles it."""
        if self.command or all(keys.is_complete() for keys in self._likeliest()):
            return True
        spoken = self._spoken
        if not (spoken and spoken.search.grammar.constraints.checksum):
            return False
        lengths = spoken.search.grammar.constraints.lengths or [0]
        joined = (keys.after(spoken) for keys in self._symbolic if not keys.repeats(spoken))
        return any(len(decision.alternatives[0].text) == lengths[-1] for decision in joined if decision)

    def decide(self) -> Decision:
        if self.command:
            return self.command
        decisions = [keys.decide() for keys in self._likeliest()]
        decisions += filter(None, (keys.after(self._spoken) for keys in self._symbolic if self._spoken))
        matches = [decision for decision in decisions if decision.status == "match"]
        return [*matches, *decisions, Decision("no_match", cause="too_short")][0]
