"""The entries that are never saved, whatever their tag."""

import re

from sayso.grammar.constraints.automaton import luhn_table
from sayso.options import Options
from sayso.options.listed import ListedOptions
from sayso.results import Result

_SECRET_BUILTINS = "(?:creditcard|ccexpdate|expiry|socialsecurity)"
_NAME = re.compile(_SECRET_BUILTINS, re.IGNORECASE)
_REFERENCE = re.compile(rf"builtin:[\w/]{{0,20}}{_SECRET_BUILTINS}", re.IGNORECASE)
_CARD_DIGITS = re.compile("[0-9]{13,19}")
_LUHN = luhn_table(range(10))


def asks_for_secret(options: Options) -> bool:
    """Whether any of a prompt's grammars has a checksum, or is for a card or a social security number."""
    texts = [*(options.srgs or ()), *(options.srgs_files or {}).values()]
    if options.checksum or _NAME.search(options.grammar or "") or any(map(_REFERENCE.search, texts)):
        return True
    return isinstance(options, ListedOptions) and any(asks_for_secret(one.options) for one in options.listed)


def _passes_luhn(digits: str) -> bool:
    state = 0
    for digit in digits:
        state = _LUHN.targets[state, int(digit)]
    return bool(_LUHN.accepting[state])


def holds_card_number(result: Result) -> bool:
    """Callers also read out cards at prompts that only ask for digits."""
    texts = [result.text, result.heard or "", *(guess.text for guess in result.alternatives)]
    return any(_passes_luhn(digits) for text in texts for digits in _CARD_DIGITS.findall(text))
