"""Recognises clips and counts the errors."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import jiwer

from sayso.model import Prompt
from sayso.results import Result

NOTHING = "-"  # stands in a confusion for a deleted or inserted symbol

Symbols = Sequence[str]


def text_symbols(prompt: Prompt, text: str) -> list[str]:
    """A phrase or a value such as a date is one symbol. Other texts are parted at the separator, or into characters."""
    alphabet, options = prompt.grammar.compiled.alphabet, prompt.options
    if not text:
        return []
    if prompt.grammar.interpreter or text in (options.phrases or ()) or text in (options.commands or ()):
        return [text]
    if alphabet.separator:
        return text.split(alphabet.separator)
    return [text] if text in alphabet.symbols else list(text)


def heard_symbols(prompt: Prompt, result: Result) -> list[str]:
    return text_symbols(prompt, result.text)


def paired(reference: Symbols, heard: Symbols) -> list[tuple[str, str]]:
    """Lines the two up with the fewest edits."""
    pairs: list[tuple[str, str]] = []
    numbers = {symbol: str(number) for number, symbol in enumerate({*reference, *heard})}  # a symbol may have spaces
    said_line, heard_line = (" ".join(numbers[symbol] for symbol in side) for side in (reference, heard))
    for chunk in jiwer.process_words(said_line, heard_line).alignments[0]:
        said, got = reference[chunk.ref_start_idx : chunk.ref_end_idx], heard[chunk.hyp_start_idx : chunk.hyp_end_idx]
        pairs += zip(said or [NOTHING] * len(got), got or [NOTHING] * len(said), strict=True)
    return pairs


def rate(errors: int, total: int) -> str:
    return f"{errors / total:.2%} ({errors}/{total})" if total else "none (0/0)"


@dataclass
class Tally:
    pairs: Counter[tuple[str, str]] = field(default_factory=Counter)  # (said, heard) -> how often
    strings: int = 0
    wrong_strings: int = 0

    def add(self, reference: Symbols, heard: Symbols) -> None:
        self.pairs.update(paired(reference, heard))
        self.strings += 1
        self.wrong_strings += list(reference) != list(heard)

    @property
    def symbols(self) -> int:
        return sum(count for (said, _), count in self.pairs.items() if said != NOTHING)

    @property
    def confusions(self) -> Counter[tuple[str, str]]:
        return Counter({pair: count for pair, count in self.pairs.items() if pair[0] != pair[1]})

    @property
    def errors(self) -> int:
        """Substitutions, deletions and insertions."""
        return self.confusions.total()

    @property
    def error_rate(self) -> str:
        return rate(self.errors, self.symbols)

    @property
    def string_error_rate(self) -> str:
        return rate(self.wrong_strings, self.strings)


def tally(outcomes: Iterable[tuple[Symbols, Symbols]], part: slice = slice(None)) -> Tally:
    """Counts over (reference, heard). `part` takes a part of each symbol: TONELESS or TONE."""
    counts = Tally()
    for reference, heard in outcomes:
        counts.add([symbol[part] for symbol in reference], [symbol[part] for symbol in heard])
    return counts


TONELESS, TONE = slice(-1), slice(-1, None)
