"""A bundle's vocabulary as the search's trees of states: one for each of its contexts."""

from collections.abc import Sequence
from itertools import islice, product

from sayso.errors import BadBundle
from sayso.grammar.graphs.tree import Label, Part, Role, TreeBuilder
from sayso.grammar.topology import SILENCE
from sayso.grammar.vocabulary import START, Lexicon, Phrase

MAX_CONTEXTS = 2000
_MAX_WAYS = 64  # pronunciations of one phrase


def _pronunciations(phrase: Phrase, lexicon: Lexicon) -> list[tuple[str, ...]]:
    """The caller may pause between the words of a phrase."""
    parts: list[Sequence[Sequence[str]]] = []
    for word in phrase.entries:
        parts += [[(), (SILENCE,)], lexicon[word]]
    return [tuple(unit for part in way for unit in part) for way in islice(product(*parts[1:]), _MAX_WAYS)]


def add_vocabulary(
    builder: TreeBuilder,
    phrases: Sequence[Phrase],
    values: Sequence[Sequence[int]],
    endings: Sequence[str],
    lexicon: Lexicon,
) -> Part:
    """`values` holds each phrase's symbols, as indices into the alphabet. Raises TreeTooLarge."""
    contexts = dict.fromkeys([START, *(phrase.then for phrase in phrases)])
    if len(contexts) > MAX_CONTEXTS:
        raise BadBundle(f"A grammar has more than {MAX_CONTEXTS} contexts. Export a smaller one.")
    part = Part(builder.add_roots(len(contexts)), [], set())
    roots = dict(zip(contexts, part.roots, strict=True))
    part.finals.extend(root for name, root in roots.items() if name in endings)
    for phrase, value in zip(phrases, values, strict=True):
        starts, ways = sorted(roots[name] for name in roots.keys() & phrase.after), _pronunciations(phrase, lexicon)
        label = Label(phrase.word, Role.ANSWER if value else Role.FRAME, min(map(len, ways)))
        builder.add(product(starts, ways), label, phrase.cost, roots[phrase.then], value, looks_ahead=True)
        if START in phrase.after and phrase.word == " ".join(phrase.entries):
            part.first_words.update((phrase.word, way, phrase.then in endings) for way in ways)
    return part
