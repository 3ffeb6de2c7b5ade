"""The parts of grammars that all languages share. Costs are natural logs, chosen on the dev splits."""

from collections.abc import Iterable, Mapping
from math import log

from sayso.grammar.package import phrases_of
from sayso.grammar.vocabulary import ROUGH_WEIGHTS, START, Calibration, Phrase, Vocabulary

NUMBER = "number"  # the context within an entry

_ANSWER_COST, _SEQUEL_COST = 1.0, 4.0  # of a yes or a no, and of more after it; the choice of words comes on top
# Until calibration on dev replaces it: close rivals, and a poor fit, count against a text.
ROUGH = Calibration(
    bias=3,
    weights={"rival_log_odds": -0.5, "constraint_gap": -2, "worst_misfit": -1.5, "gap_misfit": -1} | ROUGH_WEIGHTS,
)


def digit_phrases(words: Mapping[str, str], cost: float, after: tuple[str, ...] = (START, NUMBER)) -> list[Phrase]:
    return [Phrase(word=word, value=tuple(value), cost=cost, after=after, then=NUMBER) for word, value in words.items()]


def digits(phrases: Iterable[Phrase], endings: tuple[str, ...] = ()) -> Vocabulary:
    phrases = tuple(phrases)
    keys = {symbol: symbol for symbol in sorted({symbol for phrase in phrases for symbol in phrase.value})}
    return Vocabulary(phrases=phrases, endings=(NUMBER, *endings), keys=keys, calibration=ROUGH)


def boolean(language: str) -> Vocabulary:
    """Of the language's `boolean.gram`. More of the same side may follow an answer, as in "yes, yes, that's right"."""
    phrases = []
    for value, rule in (("true", "yes"), ("false", "no")):
        answers, tails = phrases_of(language, rule), phrases_of(language, f"{rule}_tail")
        for word, share in answers.items():
            phrases.append(Phrase(word=word, value=(value,), cost=round(_ANSWER_COST - log(share), 2), then=value))
        for word, share in (tails | answers).items():
            cost = round(_SEQUEL_COST - log(share), 2)
            phrases.append(Phrase(word=word, value=(), cost=cost, after=(value,), then=value))
    keys = {"1": "true", "2": "false"}
    return Vocabulary(phrases=tuple(phrases), endings=("true", "false"), longest=1, keys=keys, calibration=ROUGH)
