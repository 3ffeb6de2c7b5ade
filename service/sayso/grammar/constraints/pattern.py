"""Regular expressions over digits, or digits and letters, compiled to a table with bounded work."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sayso.errors import BadOption, excerpt
from sayso.grammar.constraints.alphabet import CHARACTERS
from sayso.grammar.constraints.automaton import Table, explore
from sayso.options import MAX_ENTRY_LENGTH

MAX_PATTERN_DEPTH = 20  # groups inside groups
MAX_PATTERN_PARTS = 5000  # digits, classes, groups and repeats, once every count is written out
MAX_PATTERN_WORK = 200_000  # positions visited while the table is made

_ANY_DIGIT = frozenset(range(10))
_QUANTIFIER = re.compile(r"[?*+]|\{(?:([0-9]+)|([0-9]*),([0-9]*))\}")
_CLASS = re.compile(r"\[(\^?)((?:\\d|[0-9]-[0-9]|[0-9])+)\]")
_CLASS_WITH_LETTERS = re.compile(r"\[(\^?)((?:\\d|[0-9]-[0-9]|[A-Z]-[A-Z]|[a-z]-[a-z]|[0-9A-Za-z])++)\]")
_CLASS_MEMBER = re.compile(r"\\d|(\w)(?:-(\w))?")
_SYNTAX = r"Use digits, \d, [0-4], groups, |, ?, *, + and {m,n}."
_END = 1  # the bit, in a set of positions, for "the entry may end here"


@dataclass(frozen=True)
class _Group:
    alternatives: list[list["_Node"]]


@dataclass(frozen=True)
class _Repeat:
    body: "_Node"
    least: int
    most: int | None


_Node = frozenset[int] | _Group | _Repeat


def pattern_table(pattern: str, digits: Sequence[int]) -> Table:
    """The entries that match as a whole. `digits[symbol]` is a column's character, by its place in CHARACTERS."""
    tree = _Parser(pattern, has_letters=max(digits) > 9).group(depth=0)
    if _shortest(tree) > MAX_ENTRY_LENGTH:
        raise BadOption(f"pattern matches only entries of more than {MAX_ENTRY_LENGTH} digits. Ask for them in parts.")
    positions = _Positions()
    start = positions.add(tree, _END)
    return explore(start, lambda expected: positions.successors(expected, digits), lambda expected: expected & _END > 0)


def _shortest(node: _Node) -> int:
    if isinstance(node, _Group):
        return min(sum(map(_shortest, sequence)) for sequence in node.alternatives)
    return node.least * _shortest(node.body) if isinstance(node, _Repeat) else 1


class _Parser:
    def __init__(self, text: str, has_letters: bool) -> None:
        self._text, self._has_letters = text, has_letters
        self._any = frozenset(range(len(CHARACTERS))) if has_letters else _ANY_DIGIT
        self._at = 0

    def group(self, depth: int) -> _Group:
        """Alternatives, up to and including the closing parenthesis, or at depth 0 to the end of the text."""
        if depth > MAX_PATTERN_DEPTH:
            raise self._error(f"groups are nested more than {MAX_PATTERN_DEPTH} deep. Remove some parentheses.")
        alternatives = [self._sequence(depth)]
        while self._take("|"):
            alternatives.append(self._sequence(depth))
        if depth > 0 and not self._take(")"):
            raise self._error("a group is never closed. Add the missing ')'.")
        if depth == 0 and self._at < len(self._text):
            raise self._error("this ')' closes no group. Remove it, or add the missing '('.")
        return _Group(alternatives)

    def _sequence(self, depth: int) -> list[_Node]:
        if depth == 0:
            self._take("^")
        nodes = []
        while self._peek() not in ("", "|", ")"):
            if depth == 0 and self._peek(2) in ("$", "$|"):
                self._at += 1
            else:
                nodes.append(self._repeated(self._atom(depth)))
        return nodes

    def _atom(self, depth: int) -> _Node:
        if self._take("(?:") or (self._peek(2) != "(?" and self._take("(")):
            return self.group(depth + 1)
        if self._take(r"\d"):
            return _ANY_DIGIT
        if self._take(".") or (self._has_letters and self._take(r"\w")):
            return self._any
        letter = self._peek()
        if letter == "[":
            return self._class()
        if not (letter.isascii() and (letter.isalnum() if self._has_letters else letter.isdigit())):
            raise self._error(self._why_not(letter))
        self._at += 1
        return frozenset({int(letter, 36)})

    def _why_not(self, letter: str) -> str:
        if letter == " ":
            return "an entry has no spaces. Remove it; or if it was a '+' in a URL, write that as %2B."
        if letter in "^$":
            return f"'{letter}' belongs at the very start or end. Leave it out: the whole entry is always matched."
        if _QUANTIFIER.match(self._text, self._at):
            return "there is nothing here to repeat. Put a digit, a class or a group before the count."
        if letter == "{":
            return "a count is written {4}, {4,8} or {4,}, with no spaces."
        if letter == "d":
            return r"'d' has lost its backslash. Write \d (quoted in a shell, \\d in JSON), or [0-9]."
        shown = self._peek(3 if letter == "(" else 2 if letter == "\\" else 1)
        return f"{excerpt(shown)} is not supported. {_SYNTAX}"

    def _class(self) -> frozenset[int]:
        found = (_CLASS_WITH_LETTERS if self._has_letters else _CLASS).match(self._text, self._at)
        if not found:
            held = "letters, digits" if self._has_letters else "digits"
            raise self._error(f"a class holds only {held} and ranges, and ends with ']'. Write [0-4], [137] or [^0].")
        members: set[int] = set()
        for low, high in _CLASS_MEMBER.findall(found[2]):
            if high and high < low:
                raise self._error(f"the range {low}-{high} runs backwards. Write {high}-{low}.")
            members.update(range(int(low, 36), int(high or low, 36) + 1) if low else _ANY_DIGIT)
        self._at = found.end()
        return self._any - members if found[1] else frozenset(members)

    def _repeated(self, body: _Node) -> _Node:
        found = _QUANTIFIER.match(self._text, self._at)
        if not found:
            return body
        exact, low, high = found.groups()
        least = 1 if found[0] == "+" else int(exact or low or 0)
        most = 1 if found[0] == "?" else int(exact or high) if exact or high else None
        if max(least, most or 0) > MAX_ENTRY_LENGTH:
            raise self._error(f"a count may be at most {MAX_ENTRY_LENGTH}. Lower it, or use + for any number.")
        if most is not None and most < least:
            raise self._error(f"the count runs backwards. Write {{{most},{least}}}.")
        self._at = found.end()
        self._take("?")  # a lazy repeat matches the same whole entries
        return _Repeat(body, least, most)

    def _peek(self, count: int = 1) -> str:
        return self._text[self._at : self._at + count]

    def _take(self, text: str) -> bool:
        found = self._text.startswith(text, self._at)
        if found:
            self._at += len(text)
        return found

    def _error(self, reason: str) -> BadOption:
        place = f"character {self._at + 1}" if self._at < len(self._text) else "its end"
        return BadOption(f"pattern, at {place}: {reason}")


class _Positions:
    """Glushkov's automaton: a position for each digit or class of the written-out pattern. A set of them is an int."""

    def __init__(self) -> None:
        self._follow = [0]  # [position]: the positions that may come next; position 0 is _END
        self._matching = [0] * len(CHARACTERS)  # [digit]: the positions that take it
        self._parts = 0
        self._work = 0

    def add(self, node: _Node, after: int) -> int:
        """Add a copy of `node` that leads on to the positions `after`, and return those that it may begin with."""
        self._parts += 1
        if self._parts > MAX_PATTERN_PARTS:
            raise BadOption(
                f"pattern is too large: with its counts written out it has more than {MAX_PATTERN_PARTS:,} parts. "
                "Use smaller counts, and none inside another."
            )
        if isinstance(node, _Repeat):
            return self._add_repeat(node, after)
        if isinstance(node, _Group):
            return self._add_group(node, after)
        position = 1 << len(self._follow)
        self._follow.append(after)
        for digit in node:
            self._matching[digit] |= position
        return position

    def successors(self, expected: int, digits: Sequence[int]) -> list[int | None]:
        matched = [expected & self._matching[digit] for digit in digits]
        following = {positions: self._after(positions) or None for positions in set(matched)}
        return [following[positions] for positions in matched]

    def _add_group(self, group: _Group, after: int) -> int:
        first = 0
        for sequence in group.alternatives:
            rest = after
            for node in reversed(sequence):
                rest = self.add(node, rest)
            self._spend(1)
            first |= rest
        return first

    def _add_repeat(self, repeat: _Repeat, after: int) -> int:
        rest, copies = after, repeat.least
        if repeat.most is None:
            rest = self._add_loop(repeat.body, after) | (0 if copies else after)
            copies -= 1
        else:
            for _ in range(repeat.most - repeat.least):
                rest = self.add(repeat.body, rest) | after
        for _ in range(copies):
            rest = self.add(repeat.body, rest)
        return rest

    def _add_loop(self, body: _Node, after: int) -> int:
        """One or more of `body`. Where it begins is known only once it is added, so a spare position stands in."""
        spare = len(self._follow)
        again = self.add(frozenset(), 0)
        first = self.add(body, after | again) & ~again
        self._spend(len(self._follow) - spare)
        for position in range(spare, len(self._follow)):
            if self._follow[position] & again:
                self._follow[position] = self._follow[position] & ~again | first
        return first

    def _after(self, positions: int) -> int:
        self._spend(positions.bit_count())
        following = 0
        while positions:
            position = positions.bit_length() - 1
            following |= self._follow[position]
            positions ^= 1 << position
        return following

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_PATTERN_WORK:
            raise BadOption(
                "pattern is too complex: it can match the same digits in too many ways. "
                "Use fewer or narrower ranges of counts, or give choices."
            )
