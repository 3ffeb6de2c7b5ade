"""SRGS on text, with no model."""

from sayso.grammar.sources import rules_of, srgs_sources
from sayso.grammar.srgs.meaning import Interpreter
from sayso.options import Options


def abnf(rules, header=""):
    return f"#ABNF 1.0; {header} root $r; {rules}"


def rule_set(srgs, files=None, language="en"):
    [source] = srgs_sources(Options(srgs=srgs, srgs_files=files))
    return rules_of(source, language)[0]


def interpreter(srgs, files=None):
    rules = rule_set(srgs, files)
    return Interpreter(rules, "" if rules.is_dtmf else " ")


def read(srgs, words, files=None):
    return interpreter(srgs, files).read(words.split())
