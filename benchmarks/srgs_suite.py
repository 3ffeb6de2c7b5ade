"""Holds the SRGS readers to the cases that the W3C's test grammars carry in their own `meta` entries.

python -m benchmarks.srgs_suite FOLDER
"""

import html
import re
import sys
from pathlib import Path

from sayso.errors import BadOption
from sayso.grammar.expansions import Tag
from sayso.grammar.srgs.linking import Files, Linker
from sayso.grammar.srgs.matching import Matcher, Parser, steps_of
from sayso.saved_text import decode_grammar

ACCEPTED_ON_PURPOSE = ("language-missing", "no-namespace")  # illegal, but real grammars do the same
_CASE = re.compile(r"""(["'])(in|out)\.(\d+)\1\s*(?:is|content\s*=)\s*(["'])(.*?)\4""", re.DOTALL)


def no_builtins(reference, uri, rule_set):
    raise BadOption(uri)


def read_grammar(text):
    return Linker(Files({}), no_builtins).link({0: text})


def outline(trail):
    """The parse in the suite's notation, less its commas, quotes and spaces: sayso splits quoted tokens into words."""
    return "".join(
        step
        if isinstance(step, str)
        else f"{{!{{{step.text}}}!}}"
        if isinstance(step, Tag)
        else f"${step.reference.rule}[{outline(step.trail)}]"
        for step in steps_of(trail)
    )


def outcome(text, words):
    try:
        parses = Parser(Matcher(read_grammar(text)), words, skips_words=True).parses()
    except BadOption:
        return "REJECT"
    return outline(parses[0]) if parses else "REJECT"


def bare(parse):
    return re.sub(r'[\s,"]', "", parse)


if __name__ == "__main__":
    right = total = 0
    for path in sorted(Path(sys.argv[1]).iterdir()):
        if path.suffix not in (".gram", ".grxml", ".jsgf", ".xml", ".srgs"):
            continue
        text = decode_grammar(path.read_bytes())
        cases = {(found[2], found[3]): html.unescape(found[5]) for found in _CASE.finditer(text)}
        if not cases:
            print(f"{path.name} has no cases, and loads with {len(read_grammar(text).rules)} rule(s)")
        for number in (number for side, number in cases if side == "in"):
            expected, found = cases["out", number], outcome(text, cases["in", number].split())
            total, right = total + 1, right + (bare(found) == bare(expected))
            if bare(found) != bare(expected):
                note = " (on purpose)" * (path.stem in ACCEPTED_ON_PURPOSE)
                print(f"{path.name}, case {number}: {found} and not {expected}{note}")
    print(f"{right} of {total} cases give their stated result")
