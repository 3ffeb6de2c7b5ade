"""A bundle's vocabulary as the search's trees of states: one for each of its contexts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

from sayso.errors import BadBundle
from sayso.grammar.graphs.tree import MAX_STATES, Tree, TreeBuilder, TreeTooLarge
from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.vocabulary import START, Lexicon, Phrase

MAX_CONTEXTS = 2000
_MAX_WAYS = 64  # pronunciations of one phrase


def _pronunciations(phrase: Phrase, lexicon: Lexicon) -> Iterator[list[str]]:
    """The caller may pause between the words of a phrase."""
    parts: list[Sequence[Sequence[str]]] = []
    for word in phrase.entries:
        parts += [[(), (SILENCE,)], lexicon[word]]
    for way in islice(product(*parts[1:]), _MAX_WAYS):
        yield [unit for part in way for unit in part]


def build_tree(
    phrases: Sequence[Phrase],
    values: Sequence[Sequence[int]],
    endings: Sequence[str],
    lexicon: Lexicon,
    units: Mapping[str, Unit],
) -> Tree:
    """`values` holds each phrase's symbols, as indices into the alphabet."""
    roots = {name: index for index, name in enumerate(dict.fromkeys([START, *(p.then for p in phrases)]))}
    if len(roots) > MAX_CONTEXTS:
        raise BadBundle(f"A grammar has more than {MAX_CONTEXTS} contexts. Export a smaller one.")
    builder = TreeBuilder(units, [name in endings for name in roots])
    try:
        for phrase, value in zip(phrases, values, strict=True):
            starts = sorted(roots[name] for name in roots.keys() & phrase.after)
            builder.add(product(starts, _pronunciations(phrase, lexicon)), value, phrase.cost, roots[phrase.then])
        return builder.build()
    except TreeTooLarge:
        raise BadBundle(f"A grammar's phrases have more than {MAX_STATES:,} states. Export a smaller one.") from None
