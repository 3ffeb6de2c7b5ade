"""From what a request gives (phrases, a built-in's name, SRGS) to the rules that it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp
from string import digits
from typing import Literal

from sayso.errors import BadOption, excerpt
from sayso.grammar.builtin_forms import Builtin
from sayso.grammar.constraints.request import language_code, referenced_builtin
from sayso.grammar.expansions import (
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    RuleSet,
    Series,
    Tag,
    reachable,
)
from sayso.grammar.graphs.word_graph import Outputs
from sayso.grammar.languages import CODES, pronouncer_of
from sayso.grammar.package import PREFIX, package_rules
from sayso.grammar.srgs.document import Fault
from sayso.grammar.srgs.linking import Files, Linker
from sayso.grammar.srgs.outline import is_dtmf
from sayso.grammar.srgs.size import check_size
from sayso.options import Options

LEAST_PHRASE_COST = 3.0  # as of a digit: even in a menu of two, the caller may say neither

Wordings = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class WordSource:
    """All that decides a word grammar, apart from the model."""

    kind: Literal["phrases", "commands", "srgs", "builtin", "keys", "alphanumeric"]
    text: str = ""  # the package's rule
    wordings: Wordings | None = None
    builtin: Builtin | None = None
    pronunciations: Wordings | None = None
    day_first: bool = False
    grammars: Mapping[int, str] | None = None  # entries of `srgs`, all of one mode, by their places
    files: Mapping[str, str] | None = None  # `srgs_files`


def srgs_sources(options: Options) -> list[WordSource]:
    """All of `srgs` that is spoken makes one source, and so one search. All that is keyed makes another."""
    files, modes = Files(options.srgs_files or {}), dict[bool, dict[int, str]]()
    for place, entry in enumerate(options.srgs or ()):
        modes.setdefault(is_dtmf(files.text_of(entry)), {})[place] = entry
    shared = WordSource("srgs", pronunciations=options.pronunciations, day_first=options.date_order == "dmy")
    return [replace(shared, grammars=grammars, files=options.srgs_files) for grammars in modes.values()]


def rules_of(source: WordSource, language: str) -> tuple[RuleSet, Outputs]:
    if source.wordings:
        items: list[Expansion] = [
            Series([*pronouncer_of(language).tokens(wording), Tag(meaning)])
            for meaning, listed in source.wordings.items()
            for wording in listed
        ]
        # VOID takes the probability that a short list leaves over.
        spare = max(exp(LEAST_PHRASE_COST) - len(items), 0.0)
        return RuleSet(root=Alternatives([*items, Alternatives([])], [1.0] * len(items) + [spare])), "tags"
    if source.kind == "srgs":
        return _srgs(source, language), "words"
    root: Expansion = Reference(PREFIX + source.text, source.builtin)
    rules = reachable(package_rules("keys" if source.kind == "keys" else language), root)
    return RuleSet(rules, root, source.kind == "keys"), "characters" if source.kind == "alphanumeric" else "words"


def _srgs(source: WordSource, language: str) -> RuleSet:
    def resolve(reference: Reference, uri: str, rule_set: RuleSet) -> None:
        builtin = referenced_builtin(uri, "" if rule_set.is_dtmf else language, source.day_first)
        reference.rule, reference.builtin = PREFIX + builtin.kind, builtin
        rules = package_rules("keys" if rule_set.is_dtmf else language)
        if reference.rule not in rules:
            raise Fault(f"this model cannot take {excerpt(uri)} inside a grammar. Write it out as a rule.")
        if rule_set.is_dtmf and builtin.kind == "digits" and builtin.lengths:  # so that its last key ends the entry
            least, most = builtin.lengths[0], None if builtin.or_longer else builtin.lengths[-1]
            reference.rule, reference.dialect = f"{PREFIX}digits<{least}-{most}>", "words"
            rules = {reference.rule: Repeat(Alternatives([*digits]), least, most)}
        rule_set.rules |= reachable(rules, reference)

    linker = Linker(Files(source.files or {}), resolve)
    rule_set = linker.link(source.grammars or {})
    if not rule_set.is_dtmf and language not in CODES:
        raise cannot_take_words("srgs")
    for written in () if rule_set.is_dtmf else linker.languages:
        if language_code(written) != language:
            raise Fault(
                f"the grammar is in the language {excerpt(written)}, and this model's is {language}. "
                "Choose a model of its language, or correct the grammar."
            )
    check_size(rule_set)
    linker.read_lexicons(language)
    return rule_set


def cannot_take_words(option: str) -> BadOption:
    return BadOption(
        f"This model cannot take {option}: its units are not those in which sayso can spell new words. "
        "Use one of its own grammars, or a model made by the recipe en, zh or it."
    )
