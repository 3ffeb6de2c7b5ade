"""A grammar's text, in any of the three forms, as a checked set of rules."""

from collections.abc import Callable

from sayso.errors import excerpt
from sayso.grammar.expansions import Alternatives, Reference, RuleSet, Tag, reachable, walk
from sayso.grammar.srgs.document import Document, refusal
from sayso.grammar.srgs.script import compile_tags
from sayso.grammar.srgs.text_forms import TextReader
from sayso.grammar.srgs.xml_form import read_xml

# Points a reference to a builtin: URI at a rule, which it adds to the set.
Resolver = Callable[[Reference, str, RuleSet], None]


def read_document(text: str) -> Document:
    """With its tags compiled, and its references not yet checked."""
    text = text.lstrip("\ufeff \t\r\n")
    document = read_xml(text) if text.startswith("<") else TextReader(text).read()
    tags = [part for part in walk(*document.rule_set.rules.values()) if isinstance(part, Tag)]
    compile_tags([*document.rule_set.global_tags, *tags], document.tag_format)
    return document


def read_grammar(text: str, resolve: Resolver) -> RuleSet:
    """Raises BadOption. With no root, the public rules are alternatives; with none of those, the first rule is it."""
    document = read_document(text)
    rule_set = document.rule_set
    names = [document.root] if document.root is not None else document.public or list(rule_set.rules)[:1]
    if not names:
        raise refusal("the grammar has no rules. Give it at least one.")
    rule_set.root = Alternatives([Reference(name) for name in names])
    for part in list(walk(rule_set.root, *rule_set.rules.values())):
        if not isinstance(part, Reference) or part.rule in rule_set.rules:
            continue
        if part.rule.lower().startswith("<builtin:"):
            resolve(part, part.rule[1:-1], rule_set)
        elif part.rule.startswith("<"):
            raise refusal(f"{excerpt(part.rule[1:-1])} is another grammar, and nothing is fetched. Copy its rules in.")
        else:
            raise refusal(f"there is no rule {excerpt(part.rule)}. Define it, or correct the reference.")
    rule_set.rules = reachable(rule_set.rules, rule_set.root)
    return rule_set
