"""The parts of grammars that all languages share. Costs are natural logs, chosen on the dev splits."""

from collections.abc import Iterable, Mapping, Sequence

from sayso.grammar.vocabulary import START, Calibration, Phrase, Vocabulary

NUMBER, CLOSED = "number", "closed"  # contexts: within an entry, and after the words that close it

_ASIDE = "aside"  # a context from which no entry can go on or end
_FILLER_COST = 7.0
# Until calibration on dev replaces it: close rivals, and a poor fit, count against a text.
ROUGH = Calibration(
    bias=3, weights={"rival_log_odds": -0.5, "constraint_gap": -2, "worst_misfit": -1.5, "gap_misfit": -1}
)


def fillers(
    hesitations: Sequence[str], openers: Sequence[str], closers: Sequence[str], within: tuple[str, ...] = (NUMBER,)
) -> list[Phrase]:
    """Words that callers put around an answer. `within` are the contexts in which it may be closed."""
    cost = _FILLER_COST
    return [
        *(Phrase(word=word, value=(), cost=cost) for word in (*hesitations, *openers)),
        *(Phrase(word=word, value=(), cost=cost + 5, after=(NUMBER,), then=NUMBER) for word in hesitations),
        *(Phrase(word=word, value=(), cost=cost, after=within, then=CLOSED) for word in closers),
    ]


def asides(words: str) -> list[Phrase]:
    """What callers say in place of an answer, with commas between. Else "agent, please" is near "eight, please"."""
    return [
        Phrase(word=word.strip(), value=(), cost=_FILLER_COST, after=(START, _ASIDE), then=_ASIDE)
        for word in words.split(",")
    ]


def digit_phrases(words: Mapping[str, str], cost: float, after: tuple[str, ...] = (START, NUMBER)) -> list[Phrase]:
    return [Phrase(word=word, value=tuple(value), cost=cost, after=after, then=NUMBER) for word, value in words.items()]


def digits(phrases: Iterable[Phrase], endings: tuple[str, ...] = ()) -> Vocabulary:
    phrases = tuple(phrases)
    keys = {symbol: symbol for symbol in sorted({symbol for phrase in phrases for symbol in phrase.value})}
    return Vocabulary(phrases=phrases, endings=(NUMBER, CLOSED, *endings), keys=keys, calibration=ROUGH)


def boolean(yes: str, no: str, around: Iterable[Phrase], *, repeats: bool = False) -> Vocabulary:
    """`yes` and `no` list their phrases with commas between. The first of each is the usual one.

    With `repeats`, more of the same side may follow, as in "yes, yes, that's right".
    """
    phrases = []
    for value, words in (("true", yes), ("false", no)):
        for rank, word in enumerate(word.strip() for word in words.split(",")):
            phrases.append(Phrase(word=word, value=(value,), cost=4 if rank else 2, then=value if repeats else NUMBER))
            phrases += [Phrase(word=word, value=(), cost=_FILLER_COST, after=(value,), then=value)] * repeats
    endings, keys = (NUMBER, CLOSED, *("true", "false") * repeats), {"1": "true", "2": "false"}
    return Vocabulary(phrases=(*phrases, *around), endings=endings, longest=1, keys=keys, calibration=ROUGH)
