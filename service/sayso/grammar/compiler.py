"""Puts a bundle's vocabulary and a request's constraints together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from sayso.errors import BadBundle, BadOption
from sayso.grammar.cache import GRAMMARS
from sayso.grammar.constraints.dfa import Alphabet, ConstraintDfa, compile_dfa
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.frames import frames_of
from sayso.grammar.graphs.tree import MAX_STATES, TreeBuilder, TreeTooLarge
from sayso.grammar.graphs.vocabulary_tree import add_vocabulary
from sayso.grammar.inventory import Inventory
from sayso.grammar.srgs.meaning import Interpreter, Reading
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Lexicon, Vocabulary
from sayso.grammar.word_grammar import CompiledVocabulary, WordGrammar


@dataclass(frozen=True)
class Grammar:
    """One of the things that a prompt listens for."""

    vocabulary: Vocabulary
    constraints: Constraints
    compiled: CompiledVocabulary
    dfa: ConstraintDfa
    keys: Mapping[str, int]  # telephone key -> symbol
    words: WordGrammar | None = None  # unless it is the bundle's own
    status: Literal["match", "command"] = "match"
    rank: int = 0  # as in `ListedOptions`
    today: date | None = None  # the caller's

    @cached_property
    def interpreter(self) -> Interpreter | None:
        interpreter = self.words.interpreter if self.words else None
        return interpreter and interpreter.on(self.constraints.today or self.today)

    def read(self, symbols: Sequence[int]) -> Reading:
        if self.interpreter:
            return self.interpreter.read([self.compiled.alphabet.symbols[symbol] for symbol in symbols])
        return Reading(self.compiled.text(symbols))

    @cached_property
    def is_endless(self) -> bool:
        """Whether more could be added to any entry, as to digits of no set length."""
        return not self.words and bool((self.dfa.offsets[:-1] < self.dfa.offsets[1:]).all())

    @property
    def min_confidence(self) -> float:
        return 0.0 if self.vocabulary.open_ended and not self.constraints.choices else self.vocabulary.min_confidence


class Compiler:
    """The grammars of one model. Safe to call from any thread."""

    def __init__(
        self,
        vocabularies: Mapping[str, Vocabulary],
        lexicon: Lexicon,
        units: Mapping[str, Unit],
        inventory: Inventory | None = None,
    ) -> None:
        """With an `inventory` that has a language, the grammars get that language's frames."""
        self._vocabularies, self._lexicon, self._units, self._inventory = vocabularies, lexicon, units, inventory
        self._compiled = {
            (name, tones, variants): self._compile_vocabulary(name, tones, variants)
            for name, vocabulary in vocabularies.items()
            for tones in {True, not vocabulary.tonal}
            for variants in {False, tones and any(phrase.only_in_choices for phrase in vocabulary.phrases)}
        }

    def _compile_vocabulary(self, name: str, tones: bool, variants: bool) -> CompiledVocabulary:
        vocabulary = self._vocabularies[name]
        phrases = [phrase for phrase in vocabulary.phrases if variants or not phrase.only_in_choices]
        spelled = [[symbol if tones else symbol[:-1] for symbol in phrase.value] for phrase in phrases]
        indices = {symbol: index for index, symbol in enumerate(sorted({s for value in spelled for s in value}))}
        alphabet = Alphabet(tuple(indices), vocabulary.separator, vocabulary.tonal and tones, vocabulary.longest)
        values = [[indices[symbol] for symbol in value] for value in spelled]
        # Where any speech is an answer, no word is a frame.
        is_framed = self._inventory and self._inventory.language and not vocabulary.open_ended
        frames = frames_of(self._inventory, "value", False) if is_framed else None
        builder = frames.new_builder() if frames else TreeBuilder(self._units)
        try:
            answer = add_vocabulary(builder, phrases, values, vocabulary.endings, self._lexicon)
            tree = frames.build(builder, answer) if frames else builder.build(answer.finals)
        except TreeTooLarge:
            raise BadBundle(f"A grammar has more than {MAX_STATES:,} states. Export a smaller one.") from None
        dfa = compile_dfa(Constraints(name), alphabet)
        return CompiledVocabulary(alphabet, builder.labels, builder.values, tree, dfa)

    def compile(self, constraints: Constraints, others: Sequence[str] = ()) -> Grammar:
        """`others` names the model's other grammars, for the error."""
        name = constraints.grammar
        if name not in self._vocabularies:
            known = ", ".join([*self._vocabularies, *others])
            raise BadOption(f"This model has no grammar {name[:40]!r}. Set the option 'grammar' to one of: {known}.")
        vocabulary = self._vocabularies[name]
        tones = constraints.tones or not vocabulary.tonal
        compiled = self._compiled.get((name, tones, bool(constraints.choices))) or self._compiled[name, tones, False]
        dfa = GRAMMARS.dfa(constraints, compiled.alphabet) if constraints.restricts else compiled.dfa
        if compiled.alphabet.tonal and constraints.choices:
            compiled = _with_tones_merged(compiled, constraints.choices)
        symbols, keys = compiled.alphabet.symbols, dict(constraints.keys) or vocabulary.keys
        return Grammar(
            vocabulary, constraints, compiled, dfa, {k: symbols.index(s) for k, s in keys.items() if s in symbols}
        )


def _with_tones_merged(compiled: CompiledVocabulary, choices: Sequence[str]) -> CompiledVocabulary:
    """Where the choices never give a syllable's tone, the search takes its tones for one text, and not for rivals."""
    written = " ".join(choices).casefold()
    pieces = set(written.split()) if written.isascii() else set()  # characters and tone marks give tones
    toneless = pieces - {piece[:-1] for piece in pieces if piece[-1].isdigit()}
    firsts: dict[str, int] = {}
    merged = [
        firsts.setdefault(symbol[:-1], index) if symbol[:-1] in toneless else index
        for index, symbol in enumerate(compiled.alphabet.symbols)
    ]
    return replace(compiled, tree=compiled.tree._replace(symbols=np.array(merged, np.int32)[compiled.tree.symbols]))
