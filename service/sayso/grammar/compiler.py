"""Puts a bundle's vocabulary and a request's constraints together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

from sayso.errors import BadOption
from sayso.grammar.cache import GRAMMARS
from sayso.grammar.constraints.dfa import Alphabet, ConstraintDfa, compile_dfa
from sayso.grammar.constraints.request import Constraints
from sayso.grammar.graphs.tree import Tree
from sayso.grammar.graphs.vocabulary_tree import build_tree
from sayso.grammar.srgs.meaning import Interpreter
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Lexicon, Phrase, Vocabulary
from sayso.grammar.word_grammar import WordGrammar


@dataclass(frozen=True)
class CompiledVocabulary:
    """A vocabulary with no constraint."""

    alphabet: Alphabet
    phrases: Sequence[Phrase]
    values: Sequence[Sequence[int]]  # each phrase's symbols
    units: Sequence[int]  # how many each phrase has, said in its shortest way
    tree: Tree
    dfa: ConstraintDfa

    def text(self, symbols: Sequence[int]) -> str:
        return self.alphabet.separator.join([self.alphabet.symbols[symbol] for symbol in symbols])

    def text_of(self, phrases: Sequence[int]) -> str:
        return self.text([symbol for phrase in phrases for symbol in self.values[phrase]])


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

    @cached_property
    def is_endless(self) -> bool:
        """Whether more could be added to any entry, as to digits of no set length."""
        return not self.words and bool((self.dfa.offsets[:-1] < self.dfa.offsets[1:]).all())

    @property
    def min_confidence(self) -> float:
        return 0.0 if self.vocabulary.open_ended and not self.constraints.choices else self.vocabulary.min_confidence


class Compiler:
    """The grammars of one model. Safe to call from any thread."""

    def __init__(self, vocabularies: Mapping[str, Vocabulary], lexicon: Lexicon, units: Mapping[str, Unit]) -> None:
        self._vocabularies, self._lexicon, self._units = vocabularies, lexicon, units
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
        tree = build_tree(phrases, values, vocabulary.endings, self._lexicon, self._units)
        units = [sum(min(map(len, self._lexicon[word])) for word in phrase.entries) for phrase in phrases]
        return CompiledVocabulary(alphabet, phrases, values, units, tree, compile_dfa(Constraints(name), alphabet))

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
        symbols, keys = compiled.alphabet.symbols, dict(constraints.keys) or vocabulary.keys
        return Grammar(
            vocabulary, constraints, compiled, dfa, {k: symbols.index(s) for k, s in keys.items() if s in symbols}
        )
