"""Compiles a grammar whose words come with the request or the package, and not with the bundle."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import product
from math import exp, inf, log
from typing import Literal

from sayso.errors import BadOption, excerpt
from sayso.grammar.alphabet import Alphabet
from sayso.grammar.automaton import length_table
from sayso.grammar.builtin_forms import Builtin
from sayso.grammar.constraint_dfa import ConstraintDfa, as_rule
from sayso.grammar.constraints import builtin_constraints
from sayso.grammar.expansions import (
    Alternatives,
    Expansion,
    Garbage,
    Reference,
    Repeat,
    RuleSet,
    Series,
    Tag,
    reachable,
    walk,
)
from sayso.grammar.language_files import LANGUAGES
from sayso.grammar.pronunciation.english import English
from sayso.grammar.pronunciation.italian import Italian
from sayso.grammar.pronunciation.mandarin import Mandarin
from sayso.grammar.pronunciation.pronouncer import Pronouncer, Slot, fold
from sayso.grammar.spelling_prior import SpellingPrior, shared_spelling_prior
from sayso.grammar.srgs.meaning import Interpreter
from sayso.grammar.srgs.reading import read_document, read_grammar
from sayso.grammar.topology import Unit
from sayso.grammar.word_graph import GraphBuilder, Outputs, WordGraph
from sayso.grammar.word_tree import WordTree, build_word_tree
from sayso.options import KEYS

PRONOUNCERS: dict[str, type[Pronouncer]] = {"en": English, "it": Italian, "zh": Mandarin}

_PREFIX = "builtin#"  # of the package's rules, which no other rule's name can have
_LEAST_PHRASE_COST = 3.0  # as of a digit: even in a menu of two, the caller may say neither
_AROUND_COST = 4.0  # of saying anything before or after the answer, on top of the choice of what
_MAX_TOKEN_LENGTH, _MAX_LETTERS = 64, 300_000
_BYTES_PER_PHRASE, _BYTES_PER_PART = 100, 200  # of Python objects, roughly

Wordings = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Inventory:
    """What a bundle offers to new words."""

    language: str
    units: Mapping[str, Unit] = field(repr=False)
    digest: str  # of the units


@dataclass(frozen=True)
class WordSource:
    """All that decides a word grammar, apart from the model."""

    kind: Literal["phrases", "commands", "srgs", "builtin", "keys", "alphanumeric", "correction"]
    text: str = ""  # of an SRGS grammar; for the others, the package's rule
    wordings: Wordings | None = None
    builtin: Builtin | None = None
    pronunciations: Wordings | None = None
    day_first: bool = False


@dataclass(eq=False)
class WordGrammar:
    """It is for speech or for keys. With `rule_set`, its symbols are words, and their meaning comes from its tags."""

    alphabet: Alphabet
    rule: ConstraintDfa  # that takes any symbols
    speech: WordTree | None
    keys: WordGraph | None
    rule_set: RuleSet | None
    nbytes: int
    spelling_prior: SpellingPrior | None = None
    list_shortness: float = 0.0  # log of the factor by which `phrases` are fewer than their cost in the search implies

    @cached_property
    def interpreter(self) -> Interpreter | None:
        return Interpreter(self.rule_set, self.alphabet.separator) if self.rule_set else None


@cache
def package_rules(language: str) -> dict[str, Expansion]:
    """Those of all a language's files, which refer to one another's."""
    rules: dict[str, Expansion] = {}
    for path in sorted((LANGUAGES / language).glob("*.gram")):
        rules |= read_document(path.read_text(encoding="utf-8")).rule_set.rules
    for part in walk(*rules.values()):
        if isinstance(part, Reference):
            part.rule = _PREFIX + part.rule
    return {_PREFIX + name: body for name, body in rules.items()}


def carrier_phrases(language: str, side: Literal["before", "after"]) -> set[str]:
    """All that may be said on that side of an answer, with each optional part said once at most."""
    rules = package_rules(language.lower().partition("-")[0])

    def texts(part: Expansion) -> set[str]:
        if isinstance(part, Series):
            return {" ".join(filter(None, words)) for words in product(*map(texts, part.items))}
        if isinstance(part, Alternatives):
            return {text for item in part.items for text in texts(item)}
        if isinstance(part, Repeat):
            return texts(part.item) | (set() if part.least else {""})
        if isinstance(part, Reference):
            return texts(rules[part.rule])
        return {part if isinstance(part, str) else ""}

    return texts(rules[_PREFIX + side]) - {""}


def has_builtin(language: str, name: str) -> bool:
    return (LANGUAGES / language / f"{name}.gram").exists()


def compile_words(source: WordSource, inventory: Inventory) -> WordGrammar:
    """Raises BadOption."""
    rule_set, outputs = _rules(source, inventory.language)
    if rule_set.is_dtmf:
        graph = _graph(GraphBuilder(rule_set.rules, lambda key: [KEYS.index(key)], outputs), rule_set.root)
        size = _BYTES_PER_PART * (sum(map(len, graph.arcs)) + _count(rule_set))
        return WordGrammar(Alphabet(KEYS, ""), _any_of(len(KEYS), True), None, graph, rule_set, size)

    around = [Reference(_PREFIX + name) for name in ("before", "after") if source.kind != "correction"]
    rules = rule_set.rules | reachable(package_rules(inventory.language), *around)
    pronouncer = PRONOUNCERS[inventory.language](inventory.units, source.pronunciations or {})
    tokens = dict.fromkeys(part for part in walk(rule_set.root, *rules.values()) if isinstance(part, str))
    _check_letters(tokens)
    pronouncer.prepare(tokens)
    slots: dict[Slot, int] = {}
    spelled = {token: [slots.setdefault(slot, len(slots)) for slot in pronouncer.slots(token)] for token in tokens}
    if source.wordings:
        _check_sayable(source, spelled)
    graph = _graph(GraphBuilder(rules, spelled.__getitem__, outputs), rule_set.root, *around)

    symbols = tuple(source.wordings or sorted({s for arcs in graph.arcs for arc in arcs for s in arc.symbols}))
    alphabet = Alphabet(symbols, "" if outputs == "characters" else " ", longest=1 if source.wordings else None)
    speech = build_word_tree(graph, list(slots), symbols, inventory.units)
    kept = rule_set if outputs == "words" and source.kind != "correction" else None
    size = sum(array.nbytes for array in speech.tree) + _BYTES_PER_PHRASE * len(speech.values) + sum(map(len, symbols))
    size += _BYTES_PER_PART * _count(kept) if kept else 0
    prior = shared_spelling_prior() if source.kind == "alphanumeric" else None
    size += prior.log_chances.nbytes if prior else 0
    count = sum(map(len, source.wordings.values())) if source.wordings and source.kind == "phrases" else inf
    shortness = max(_LEAST_PHRASE_COST - log(count), 0.0)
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
    return as_rule(length_table([1], or_more, symbol_count))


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


def _rules(source: WordSource, language: str) -> tuple[RuleSet, Outputs]:
    if source.wordings:
        items: list[Expansion] = [
            Series([*wording.split(), Tag(meaning)])
            for meaning, listed in source.wordings.items()
            for wording in listed
        ]
        # VOID takes the probability that a short list leaves over.
        spare = max(exp(_LEAST_PHRASE_COST) - len(items), 0.0)
        return RuleSet(root=Alternatives([*items, Alternatives([])], [1.0] * len(items) + [spare])), "tags"
    if source.kind == "srgs":
        return _srgs(source, language), "words"
    root: Expansion = Reference(_PREFIX + source.text, source.builtin)
    if source.kind == "correction":
        root = Series([Garbage(), root, Garbage()])
    rules = reachable(package_rules("keys" if source.kind == "keys" else language), root)
    return RuleSet(rules, root, source.kind == "keys"), "characters" if source.kind == "alphanumeric" else "words"


def _srgs(source: WordSource, language: str) -> RuleSet:
    def resolve(reference: Reference, uri: str, rule_set: RuleSet) -> None:
        constraints = builtin_constraints(uri)
        builtin = constraints.builtin or Builtin(constraints.grammar)
        rules = package_rules("keys" if rule_set.is_dtmf else language)
        if _PREFIX + builtin.kind not in rules or builtin.kind == "alphanumeric" or constraints.keys:
            raise BadOption(f"srgs: this model cannot take {excerpt(uri)} inside a grammar. Write it out as a rule.")
        reference.rule = _PREFIX + builtin.kind
        reference.builtin = replace(
            builtin, day_first=source.day_first, lengths=constraints.lengths, or_longer=constraints.or_longer
        )
        rule_set.rules |= rules

    rule_set = read_grammar(source.text, resolve)
    if not rule_set.is_dtmf and language not in PRONOUNCERS:
        raise cannot_take_words("srgs")
    written = rule_set.language.lower().replace("_", "-").partition("-")[0].replace("cmn", "zh")
    if not rule_set.is_dtmf and written not in ("", language):
        raise BadOption(
            f"srgs: the grammar is in the language {excerpt(rule_set.language)}, and this model's is {language}. "
            "Choose a model of its language, or correct the grammar."
        )
    return rule_set


def cannot_take_words(option: str) -> BadOption:
    return BadOption(
        f"This model cannot take {option}: its units are not those in which sayso can spell new words. "
        "Use one of its own grammars, or a model made by the recipe en, zh or it."
    )
