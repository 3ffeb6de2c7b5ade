"""A recipe's vocabulary as SRGS, so that `builtin:grammar/digits` inside a grammar is the model's own digits."""

import textwrap
from collections import defaultdict
from math import exp

from sayso.grammar.vocabulary import START, Phrase, Vocabulary

_END_WEIGHT = 0.2
_FORCED = 8.0  # a phrase that costs so much more than its words do elsewhere is there only for a length to force


def _said(phrase: Phrase) -> str:
    """Syllables are written as one word, so that they get their sandhi."""
    return phrase.word.replace(" ", "") if phrase.word[-1].isdigit() else phrase.word


def as_abnf(vocabulary: Vocabulary, language: str, name: str) -> str:
    """There is a rule for each context, and one for each group of phrases that go between the same contexts."""
    phrases = vocabulary.phrases
    usual = {phrase.word: phrase.cost for phrase in reversed(phrases)}
    groups: dict[tuple[float, tuple[str, ...], str], dict[str, None]] = defaultdict(dict)
    for phrase in phrases:
        if phrase.cost < usual[phrase.word] + _FORCED:
            groups[phrase.cost, phrase.after, phrase.then][f'{_said(phrase)} {{out="{"".join(phrase.value)}"}}'] = None
    contexts = dict.fromkeys([START, *(then for _, _, then in groups)])
    names = {context: f"{name}_{number}" if number else name for number, context in enumerate(contexts)}
    rules = {f"{name}_words_{number}": list(items) for number, items in enumerate(groups.values())}
    for context, own in names.items():
        rules[own] = [
            f"/{len(items) * exp(-cost):.6f}/ ${name}_words_{number} {{out=rules.latest()}} ${names[then]} "
            "{out+=rules.latest()}"
            for number, ((cost, after, then), items) in enumerate(groups.items())
            if context in after
        ] + [f'/{_END_WEIGHT}/ $NULL {{out=""}}'] * (context in vocabulary.endings)
    lines = (f"${rule} = {' | '.join(items)};" for rule, items in rules.items())
    wrapped = (textwrap.fill(line, 120, subsequent_indent="  ", break_on_hyphens=False) for line in lines)
    header = f"#ABNF 1.0 UTF-8;\n// The recipe's {name}. scripts/digit_grammars.py writes this file.\n"
    return f"{header}language {language}; tag-format <semantics/1.0>;\n\n" + "\n".join(wrapped) + "\n"
