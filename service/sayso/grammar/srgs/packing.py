"""A long list's entries as bytes, of which a parse unpacks the few that it needs.

As objects, 50,000 entries would take ten times the memory, and would stop a worker while it received them from the
compiler's process, and again at each collection of garbage.
"""

import marshal
from array import array
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Script, Series, Tag


class PackedItems(Sequence[Expansion]):
    def __init__(self, items: Sequence[Expansion]) -> None:
        numbers: dict[object, int] = {}
        packed = [marshal.dumps(_plain(item, numbers)) for item in items]
        self._data, self._offsets = b"".join(packed), array("I", accumulate(map(len, packed), initial=0))
        self._kept: list[Any] = list(numbers)  # what is not packed: built-ins, GARBAGE and the global tags

    @property
    def nbytes(self) -> int:
        return len(self._data) + self._offsets.itemsize * len(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> Expansion:  # type: ignore[override]
        return self._part(marshal.loads(self._data[self._offsets[index] : self._offsets[index + 1]]))

    def _part(self, plain: Any) -> Expansion:
        match plain:
            case ["series", items]:
                return Series(list(map(self._part, items)))
            case ["alternatives", items, weights]:
                return Alternatives(list(map(self._part, items)), weights)
            case ["repeat", item, *counts]:
                return Repeat(self._part(item), *counts)
            case ["reference", builtin, rule, *others]:
                return Reference(rule, self._kept[builtin], *others)
            case ["tag", text, script]:
                return Tag(text, script and Script(script[0], self._kept[script[1]], script[2]))
        return plain if isinstance(plain, str) else self._kept[plain]


def _plain(part: Expansion, numbers: dict[object, int]) -> Any:
    if isinstance(part, str):
        return part
    if isinstance(part, Series):
        return "series", [item if isinstance(item, str) else _plain(item, numbers) for item in part.items]
    if isinstance(part, Alternatives):
        return "alternatives", [_plain(item, numbers) for item in part.items], part.weights
    if isinstance(part, Repeat):
        return "repeat", _plain(part.item, numbers), part.least, part.most, part.probability
    if isinstance(part, Reference):
        builtin = numbers.setdefault(part.builtin, len(numbers))
        return "reference", builtin, part.rule, part.dialect, part.variables
    if not isinstance(part, Tag):
        return numbers.setdefault(part, len(numbers))
    if not (script := part.script):
        return "tag", part.text, None
    return (
        "tag",
        part.text,
        (script.source, numbers.setdefault(script.global_source, len(numbers)), script.has_bare_keys),
    )
