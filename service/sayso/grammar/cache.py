"""The compiled DFAs and word grammars of all models in a process, so that a swapped model finds them ready.

A DFA is found while any prompt still uses it, and after that while it is among the most recently used.
"""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache

from sayso.grammar.constraints.alphabet import Alphabet
from sayso.grammar.constraints.dfa import ConstraintDfa, compile_dfa
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.inventory import Inventory
from sayso.grammar.sources import WordSource
from sayso.grammar.word_grammar import WordGrammar, compile_words

CACHE_BYTES = 192 * 2**20  # a list of 50,000 entries takes about half
_ENTRY_BYTES = 2**15  # charged for each DFA besides its arrays: more than it takes, so that the tables stay short

Source = Constraints | WordSource
Compile = Callable[[Any, Any], Any]  # as `compile_source`


def compile_source(source: Source, target: Any) -> ConstraintDfa | WordGrammar:
    """Constraints for an Alphabet, or a WordSource for an Inventory. Raises BadOption."""
    if isinstance(source, Constraints):
        return compile_dfa(source, target)
    was_collecting = gc.isenabled()
    gc.disable()  # among a long list's million new objects, the collector would take half of the time
    try:
        return compile_words(source, target)
    finally:
        if was_collecting:
            gc.enable()


_compile: ContextVar[Compile] = ContextVar("compile", default=compile_source)


@contextmanager
def compiling_with(function: Compile) -> Iterator[None]:
    """Inside the block, in this thread or task, what is not cached is made by `function`."""
    token = _compile.set(function)
    try:
        yield
    finally:
        _compile.reset(token)


def _key(constraints: Constraints, alphabet: Alphabet) -> bytes:
    """A digest, since ten thousand choices take a thousand times the memory that their DFA may."""
    choices = constraints.choices or ()
    digest = hashlib.sha256(repr((vars(replace(constraints, choices=None)), alphabet, len(choices))).encode())
    digest.update(np.fromiter(map(len, choices), np.int32, len(choices)).tobytes())
    digest.update("".join(choices).encode(errors="surrogatepass"))
    return digest.digest()


def _size(compiled: ConstraintDfa | WordGrammar) -> int:
    return _ENTRY_BYTES + (compiled.nbytes if isinstance(compiled, WordGrammar) else sum(a.nbytes for a in compiled))


class GrammarCache:
    """Safe to use from any thread."""

    def __init__(self, limit_bytes: int) -> None:
        self._recent: LRUCache[bytes, ConstraintDfa | WordGrammar] = LRUCache(limit_bytes, _size)
        self._words: WeakValueDictionary[bytes, WordGrammar] = WeakValueDictionary()
        # By key and field: a tuple cannot be referred to weakly, but its arrays can.
        self._arrays: WeakValueDictionary[tuple[bytes, str], np.ndarray] = WeakValueDictionary()
        self._lock = Lock()

    def dfa(self, constraints: Constraints, alphabet: Alphabet) -> ConstraintDfa:
        key = _key(constraints, alphabet)
        with self._lock:
            arrays = [array for name in ConstraintDfa._fields if (array := self._arrays.get((key, name))) is not None]
        is_cached = len(arrays) == len(ConstraintDfa._fields)
        dfa = ConstraintDfa(*arrays) if is_cached else _compile.get()(constraints, alphabet)
        with self._lock:
            self._recent[key] = dfa
            self._arrays.update({(key, name): array for name, array in dfa._asdict().items()})
        return dfa

    def words(self, source: WordSource, inventory: Inventory) -> WordGrammar:
        key = hashlib.sha256(repr((source, inventory)).encode()).digest()
        with self._lock:
            grammar = self._words.get(key)
        grammar = grammar or _compile.get()(source, inventory)
        with self._lock:
            self._words[key] = grammar
            if _size(grammar) <= self._recent.maxsize:
                self._recent[key] = grammar
        return grammar

    def fit_within(self, limit_bytes: int) -> bool:
        """Whether all grammars together hold no more than so much, once those that are only cached are dropped."""
        with self._lock:
            if self._held_bytes() > limit_bytes:
                self._recent.clear()
            return self._held_bytes() <= limit_bytes

    def _held_bytes(self) -> int:
        return sum(array.nbytes for array in self._arrays.values()) + sum(w.nbytes for w in self._words.values())


GRAMMARS = GrammarCache(CACHE_BYTES)
