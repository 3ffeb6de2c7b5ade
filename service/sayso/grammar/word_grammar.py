"""Compiles a grammar whose words come with the request or the package, and not with the bundle."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log

from sayso.errors import BadOption, excerpt
from sayso.grammar.constraints.alphabet import Alphabet
from sayso.grammar.constraints.automaton import length_table
from sayso.grammar.constraints.dfa import ConstraintDfa, as_dfa
from sayso.grammar.expansions import (
    RuleSet,
)
from sayso.grammar.frames import Subject, frames_of
from sayso.grammar.graphs.tree import MAX_STATES, Label, Role, Tree, TreeTooLarge
from sayso.grammar.graphs.word_graph import GARBAGE, WordGraph, spoken_graph, word_graph
from sayso.grammar.graphs.word_tree import add_word_graph
from sayso.grammar.inventory import Inventory
from sayso.grammar.languages import spelling_prior_of
from sayso.grammar.pronunciation.pronouncer import Pronouncer, Unsayable, fold
from sayso.grammar.sources import LEAST_PHRASE_COST, WordSource, rules_of
from sayso.grammar.spelling_prior import SpellingPrior
from sayso.grammar.srgs.meaning import Interpreter
from sayso.options import KEYS

_BYTES_PER_PHRASE, _BYTES_PER_ARC = 100, 200  # of Python objects, roughly


@dataclass(frozen=True)
class CompiledVocabulary:
    """All that may be said, with no constraint."""

    alphabet: Alphabet
    phrases: Sequence[Label]
    values: Sequence[Sequence[int]]  # each phrase's symbols
    tree: Tree
    dfa: ConstraintDfa

    def text(self, symbols: Sequence[int]) -> str:
        return self.alphabet.separator.join([self.alphabet.symbols[symbol] for symbol in symbols])

    def attempts(self, phrases: Sequence[int]) -> list[list[int]]:
        """The places in a path of each answer that a correction took back, and last those of the one that stands."""
        attempts: list[list[int]] = [[]]
        for at, phrase in enumerate(phrases):
            if (role := self.phrases[phrase].role) is Role.ANSWER:
                attempts[-1].append(at)
            elif role is Role.CORRECTION and attempts[-1]:
                attempts.append([])
        return attempts

    def text_of(self, phrases: Sequence[int]) -> str:
        return self.text([symbol for phrase in phrases for symbol in self.values[phrase]])


@dataclass(eq=False)
class WordGrammar:
    """It is for speech or for keys. With `rule_set`, its symbols are words, and their meaning comes from its tags."""

    alphabet: Alphabet
    speech: CompiledVocabulary | None
    keys: WordGraph | None
    rule_set: RuleSet | None
    nbytes: int
    spelling_prior: SpellingPrior | None = None
    list_shortness: float = 0.0  # log of the factor by which `phrases` are fewer than their cost in the search implies
    breadth: float = 0.0  # the least cost of a first word
    background: int = 0  # the root of the words that GARBAGE takes, if it has any
    subject: Subject = "value"

    def __post_init__(self) -> None:
        """Its indices take a while, and so are made where the grammar is compiled."""
        self.interpreter = Interpreter(self.rule_set, self.alphabet.separator) if self.rule_set else None
        self.nbytes += self.interpreter.nbytes if self.interpreter else 0


def compile_words(source: WordSource, inventory: Inventory) -> WordGrammar:
    """Raises BadOption."""
    rule_set, outputs = rules_of(source, inventory.language)
    if rule_set.is_dtmf:
        graph = word_graph(rule_set.rules, rule_set.root, lambda key: [((KEYS.index(key),),)], outputs)
        size = _BYTES_PER_ARC * sum(map(len, graph.arcs))
        return WordGrammar(Alphabet(KEYS, ""), None, graph, rule_set, size)

    pronouncer = inventory.pronouncer({**rule_set.pronunciations, **(source.pronunciations or {})})
    try:
        _check_sayable(source, pronouncer)
        graph, spoken_words = spoken_graph(rule_set.rules, rule_set.root, pronouncer, outputs)
    except Unsayable as error:
        raise BadOption(f"{source.kind}: {error}") from None
    symbols = tuple(source.wordings or sorted({s for arcs in graph.arcs for arc in arcs for s in arc.symbols}))
    written = tuple(map(str.lower, symbols)) if source.builtin and source.builtin.is_lower_case else symbols
    alphabet = Alphabet(written, "" if outputs == "characters" else " ", longest=1 if source.wordings else None)
    has_garbage = any(arc.spoken == GARBAGE for arcs in graph.arcs for arc in arcs)
    subject: Subject = "phrase" if source.wordings or source.kind == "srgs" else "value"
    frames = frames_of(inventory, subject, has_garbage)
    try:
        builder = frames.new_builder()
        answer = add_word_graph(builder, graph, spoken_words, symbols, background=frames.background)
        tree = frames.build(builder, answer, may_come_late=source.kind == "commands")
    except TreeTooLarge:
        raise BadOption(
            f"The grammar is too large: its words' sounds have more than {MAX_STATES:,} states. "
            "Give fewer or shorter phrases, or smaller repeats."
        ) from None
    any_text = as_dfa(length_table([1], not source.wordings, len(symbols)))
    speech = CompiledVocabulary(alphabet, builder.labels, builder.values, tree, any_text)
    kept = rule_set if outputs == "words" else None
    size = sum(array.nbytes for array in tree) + _BYTES_PER_PHRASE * len(speech.values) + sum(map(len, symbols))
    prior = spelling_prior_of(inventory.language) if source.kind == "alphanumeric" else None
    size += prior.log_chances.nbytes if prior else 0
    count = sum(map(len, source.wordings.values())) if source.wordings and source.kind == "phrases" else inf
    shortness = max(LEAST_PHRASE_COST - log(count), 0.0)
    breadth = min((arc.cost for arc in graph.arcs[0] if arc.spoken != GARBAGE), default=0.0)
    return WordGrammar(alphabet, speech, None, kept, size, prior, shortness, breadth, frames.background, subject)


def _check_sayable(source: WordSource, pronouncer: Pronouncer) -> None:
    meanings: dict[str, str] = {}
    for meaning, wordings in (source.wordings or {}).items():
        for wording in wordings:
            if not any(map(str.isalnum, wording)) and not any(map(pronouncer.spoken_words, wording.split())):
                raise BadOption(f"{source.kind}: {excerpt(wording)} has no words. Write it as it is said.")
            if (other := meanings.setdefault(fold(wording), meaning)) != meaning:
                raise BadOption(
                    f"{source.kind}: {excerpt(wording)} means both {excerpt(other)} and {excerpt(meaning)}. "
                    "Give it one meaning."
                )
