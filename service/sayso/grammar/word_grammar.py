"""Compiles a grammar whose words come with the request or the package, and not with the bundle."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import inf, log

from sayso.errors import BadOption, excerpt
from sayso.grammar.constraints.alphabet import Alphabet
from sayso.grammar.constraints.automaton import length_table
from sayso.grammar.constraints.dfa import ConstraintDfa, as_dfa
from sayso.grammar.expansions import (
    Expansion,
    Reference,
    RuleSet,
    Tag,
    reachable,
    walk,
)
from sayso.grammar.graphs.word_graph import GraphBuilder, WordGraph
from sayso.grammar.graphs.word_tree import WordTree, build_word_tree
from sayso.grammar.languages import pronouncer_of
from sayso.grammar.languages.en.spelling_prior import SpellingPrior, shared_spelling_prior
from sayso.grammar.package import PREFIX, package_rules
from sayso.grammar.pronunciation.pronouncer import SpokenWord, fold
from sayso.grammar.sources import LEAST_PHRASE_COST, WordSource, rules_of
from sayso.grammar.srgs.meaning import Interpreter
from sayso.grammar.topology import Unit
from sayso.options import KEYS

_AROUND_COST = 4.0  # of saying anything before or after the answer, on top of the choice of what
_MAX_TOKEN_LENGTH, _MAX_LETTERS = 64, 300_000
_BYTES_PER_PHRASE, _BYTES_PER_PART = 100, 200  # of Python objects, roughly


@dataclass(frozen=True)
class Inventory:
    """What a bundle offers to new words."""

    language: str
    units: Mapping[str, Unit] = field(repr=False)
    digest: str  # of the units


@dataclass(eq=False)
class WordGrammar:
    """It is for speech or for keys. With `rule_set`, its symbols are words, and their meaning comes from its tags."""

    alphabet: Alphabet
    dfa: ConstraintDfa  # that takes any symbols
    speech: WordTree | None
    keys: WordGraph | None
    rule_set: RuleSet | None
    nbytes: int
    spelling_prior: SpellingPrior | None = None
    list_shortness: float = 0.0  # log of the factor by which `phrases` are fewer than their cost in the search implies

    def __post_init__(self) -> None:
        """Its indices take a while, and so are made where the grammar is compiled."""
        self.interpreter = Interpreter(self.rule_set, self.alphabet.separator) if self.rule_set else None


def compile_words(source: WordSource, inventory: Inventory) -> WordGrammar:
    """Raises BadOption."""
    rule_set, outputs = rules_of(source, inventory.language)
    if rule_set.is_dtmf:
        graph = _graph(GraphBuilder(rule_set.rules, lambda key: [KEYS.index(key)], outputs), rule_set.root)
        size = _BYTES_PER_PART * (sum(map(len, graph.arcs)) + _count(rule_set))
        return WordGrammar(Alphabet(KEYS, ""), _any_of(len(KEYS), True), None, graph, rule_set, size)

    around = [Reference(PREFIX + name) for name in ("before", "after") if source.kind != "correction"]
    rules = rule_set.rules | reachable(package_rules(inventory.language), *around)
    pronouncer = pronouncer_of(inventory.language)(
        inventory.units, {**rule_set.pronunciations, **(source.pronunciations or {})}
    )
    tokens = dict.fromkeys(part for part in walk(rule_set.root, *rules.values()) if isinstance(part, str))
    _check_letters(tokens)
    pronouncer.prepare(tokens)
    spoken_words: dict[SpokenWord, int] = {}
    spelled = {
        token: [spoken_words.setdefault(spoken, len(spoken_words)) for spoken in pronouncer.spoken_words(token)]
        for token in tokens
    }
    if source.wordings:
        _check_sayable(source, spelled)
    graph = _graph(GraphBuilder(rules, spelled.__getitem__, outputs), rule_set.root, *around)

    symbols = tuple(source.wordings or sorted({s for arcs in graph.arcs for arc in arcs for s in arc.symbols}))
    written = tuple(map(str.lower, symbols)) if source.builtin and source.builtin.is_lower_case else symbols
    alphabet = Alphabet(written, "" if outputs == "characters" else " ", longest=1 if source.wordings else None)
    speech = build_word_tree(graph, list(spoken_words), symbols, inventory.units)
    kept = rule_set if outputs == "words" and source.kind != "correction" else None
    size = sum(array.nbytes for array in speech.tree) + _BYTES_PER_PHRASE * len(speech.values) + sum(map(len, symbols))
    size += _BYTES_PER_PART * _count(kept) if kept else 0
    prior = shared_spelling_prior() if source.kind == "alphanumeric" else None
    size += prior.log_chances.nbytes if prior else 0
    count = sum(map(len, source.wordings.values())) if source.wordings and source.kind == "phrases" else inf
    shortness = max(LEAST_PHRASE_COST - log(count), 0.0)
    return WordGrammar(alphabet, _any_of(len(symbols), not source.wordings), speech, None, kept, size, prior, shortness)


def _check_letters(tokens: Collection[str]) -> None:
    """Before any is pronounced, which takes time."""
    if len(longest := max(tokens, key=len, default="")) > _MAX_TOKEN_LENGTH:
        raise BadOption(f"{excerpt(longest)} is longer than {_MAX_TOKEN_LENGTH} characters. Put spaces between words.")
    if sum(map(len, tokens)) > _MAX_LETTERS:
        raise BadOption(f"The grammar is too large: its distinct words have over {_MAX_LETTERS:,} letters. Give fewer.")


def _count(rule_set: RuleSet) -> int:
    """Of its parts, with a long tag as several."""
    return sum(1 + len(part.text) // 4 if isinstance(part, Tag) else 1 for part in walk(*rule_set.rules.values()))


def _any_of(symbol_count: int, or_more: bool) -> ConstraintDfa:
    return as_dfa(length_table([1], or_more, symbol_count))


def _graph(builder: GraphBuilder, body: Expansion, *around: Expansion) -> WordGraph:
    start, final = builder.state(), builder.state()
    builder.add(body, start, answered := builder.state())
    builder.link(answered, final)
    builder.is_answer = False
    if around:
        builder.add(around[0], start, start, _AROUND_COST)
        builder.add(around[1], answered, final, _AROUND_COST)
    return builder.finish(final)


def _check_sayable(source: WordSource, spelled: Mapping[str, list[int]]) -> None:
    meanings: dict[str, str] = {}
    for meaning, wordings in (source.wordings or {}).items():
        for wording in wordings:
            if not any(spelled[token] for token in wording.split()):
                raise BadOption(f"{source.kind}: {excerpt(wording)} has no words. Write it as it is said.")
            if (other := meanings.setdefault(fold(wording), meaning)) != meaning:
                raise BadOption(
                    f"{source.kind}: {excerpt(wording)} means both {excerpt(other)} and {excerpt(meaning)}. "
                    "Give it one meaning."
                )
