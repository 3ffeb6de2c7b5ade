"""<any> (<digit> [silence])+ <any> for the serving search, with contexts across words and minimum durations."""

from collections.abc import Mapping, Sequence
from itertools import product

from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.vocabulary import START, Phrase, Vocabulary
from sayso_papers.cosi.categories import SILENT, Categories
from sayso_papers.cosi.phonetics import PAUSE
from sayso_train.recipes.grammars import NUMBER, digits

GARBAGE = "garbage"  # a word, and its one unit

_GARBAGE_COST = 0.5  # settles ties with silence
_CLOSED = "closed"  # the context after garbage that follows the digits


def units_of(categories: Categories, minimums: Sequence[int], short_cost: float) -> dict[str, Unit]:
    """A category is repeated for its minimum duration, and pays `short_cost` for each frame that it falls short."""
    units = {
        name: Unit(states=(index,) * minimum, required=1, short_cost=short_cost)
        for index, (name, minimum) in enumerate(zip(categories.names, minimums, strict=True))
    }
    return units | {SILENCE: Unit(states=(SILENT,), required=1), GARBAGE: Unit(states=(len(categories),), required=1)}


def digit_loop(
    categories: Categories, values: Mapping[str, str], word_cost: float, garbage: bool
) -> tuple[Vocabulary, dict[str, tuple[tuple[str, ...], ...]]]:
    """Returns the grammar and its lexicon. A digit has a phrase for each pair of groups that it can lie between."""
    phrases, lexicon = [], {}
    for (word, phones), before, after in product(categories.digits.items(), categories.befores, categories.afters):
        entry = f"{before}<{word}>{after}"
        lexicon[entry] = (tuple(categories.names[index] for index in categories.spell(phones, before, after)),)
        follows = (START, NUMBER) if before == PAUSE else (before + categories.first_group(phones),)
        then = NUMBER if after == PAUSE else categories.last_group(phones) + after
        phrases.append(
            Phrase(word=word, said_as=entry, value=(values[word],), cost=word_cost, after=follows, then=then)
        )
    # The search allows silence in every context. Were these not endings, a path could wait in one for ever.
    joins = tuple(sorted({phrase.then for phrase in phrases} - {NUMBER}))
    if garbage:
        lexicon[GARBAGE] = ((GARBAGE,),)
        phrases.append(Phrase(word=GARBAGE, value=(), cost=_GARBAGE_COST))
        phrases.append(Phrase(word=GARBAGE, value=(), cost=_GARBAGE_COST, after=(NUMBER, _CLOSED), then=_CLOSED))
    return digits(phrases, (_CLOSED, *joins)), dict(lexicon)
