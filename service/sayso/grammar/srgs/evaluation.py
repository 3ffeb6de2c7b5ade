"""Runs compiled tags. A value is a string, a float, a boolean, a dict, or None for undefined."""

import operator
import re
from collections.abc import Callable
from math import copysign, fmod, inf, isfinite, isnan, nan
from typing import Any

from sayso.grammar.expansions import Tag
from sayso.grammar.srgs.script import Node

MAX_WORK = 200_000  # steps, and characters copied, for one entry

_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda left, right: left / right if right else copysign(inf, left) if left else nan,
    "%": lambda left, right: fmod(left, right) if right and isfinite(left) else nan,
}
_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"


class TooMuchWork(Exception):
    pass


class Budget:
    def __init__(self) -> None:
        self._left = MAX_WORK

    def spend(self, work: int = 1) -> None:
        self._left -= work
        if self._left < 0:
            raise TooMuchWork


def as_text(value: Any) -> str:
    """An object gives nothing, so that `out += "1"` works on a fresh `out`. So does undefined."""
    if isinstance(value, float):
        return "NaN" if isnan(value) else str(as_json(value) if isfinite(value) else "Infinity")
    return str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else ""


def as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, float):
        return None if not isfinite(value) else int(value) if value.is_integer() and abs(value) < 1e21 else value
    return value


def _number(value: Any) -> float:
    if isinstance(value, str):
        return float(value) if re.fullmatch(_DECIMAL, value.strip()) else nan if value.strip() else 0.0
    return float(value) if isinstance(value, float | bool) else 0.0 if value == {} else nan


def _is_true(value: Any) -> bool:
    return isinstance(value, dict) or (bool(value) and value == value)


def _operate(mark: str, left: Any, right: Any) -> Any:
    if mark == "+" and (isinstance(left, str) or isinstance(right, str)):
        return as_text(left) + as_text(right)
    if mark in _ARITHMETIC:
        return _ARITHMETIC[mark](_number(left), _number(right))
    if mark in _ORDER:
        are_text = isinstance(left, str) and isinstance(right, str)
        return _ORDER[mark](*((left, right) if are_text else (_number(left), _number(right))))
    is_equal = left == right if type(left) is type(right) else len(mark) == 2 and _number(left) == _number(right)
    return is_equal == (mark[0] == "=")


def _call(name: str, value: Any = "", radix: Any = 10.0, *_: Any) -> Any:
    if name in ("Object", "String", "Number"):
        return {} if name == "Object" else as_text(value) if name == "String" else _number(value)
    text = as_text(value).strip()[:100]
    if name == "parseFloat":
        return float(found[0]) if (found := re.match(_DECIMAL, text)) else nan
    base = int(radix) if radix in range(2, 37) else 10
    found = re.match(f"[-+]?[{'0123456789abcdefghijklmnopqrstuvwxyz'[:base]}]+", text.lower())
    return float(int(found[0], base)) if found else nan


class Scope:
    """One use of one rule. Besides SISR's names it has its drafts' `$`, and Nuance's bare keys and rule names."""

    def __init__(self, words: str, budget: Budget, variables: dict[str, Any]) -> None:
        self.out: Any = {}
        self.has_run = False
        self.variables = dict(variables)
        self._words, self._budget = words, budget
        self._rules: dict[str, Any] = {}
        self._meta: dict[str, Any] = {}
        self._latest: str | None = None

    def note(self, rule: str, value: Any, words: str) -> None:
        self._rules[rule], self._meta[rule], self._latest = value, {"text": words}, rule

    @property
    def value(self) -> Any:
        """With no tag, that of the last rule referred to, or else the words."""
        return self.out if self.has_run else self._words if self._latest is None else self._rules[self._latest]

    def run(self, tag: Tag) -> None:
        self.has_run = True
        if tag.script is None:
            self.out = tag.text.strip()
        for kind, place, value in tag.script or ():
            if kind == "var":
                self.variables[place] = self._copy(self._evaluate(value))
            else:
                self._assign(place, self._copy(self._evaluate(value)))

    def _copy(self, value: Any, depth: int = 0) -> Any:
        """Objects are assigned by value, so that none can hold itself."""
        self._budget.spend(MAX_WORK if depth > 20 else 1 + len(value) // 8 if isinstance(value, str) else 1)
        return {key: self._copy(item, depth + 1) for key, item in value.items()} if isinstance(value, dict) else value

    def _assign(self, place: Node, value: Any) -> None:
        if place[0] == "member":
            key = as_text(self._evaluate(place[2]))
            if key == "_value" and place[1] == ("name", "$"):
                self.out = value
            elif isinstance(owner := self._evaluate(place[1]), dict):
                owner[key] = value
            else:
                self._assign(place[1], {key: value})
        elif place[0] == "name" and place[1] in ("out", "$"):
            self.out = value
        elif place[0] == "name" and place[1] in self.variables:
            self.variables[place[1]] = value
        elif place[0] == "name":
            self._assign(("member", ("name", "out"), ("value", place[1])), value)

    def _named(self, name: str) -> Any:
        own = self.out if isinstance(self.out, dict) else {}
        special = {"out": self.out, "$": self.out, "rules": self._rules, "meta": self._meta, "SWI_literal": self._words}
        for names in (special, self.variables, own):
            if name in names:
                return names[name]
        return self._rules.get(self._latest or "" if name == "$$" else name.removeprefix("$"))

    def _member(self, owner_node: Node, key: str) -> Any:
        if key == "SWI_literal" and owner_node[0] == "name" and owner_node[1] in self._meta:
            return self._meta[owner_node[1]]["text"]
        owner = self._evaluate(owner_node)
        if isinstance(owner, dict):
            return owner.get(key)
        return float(len(owner)) if key == "length" and isinstance(owner, str) else owner if key == "_value" else None

    def _method(self, owner: Any, name: str, arguments: list[Any]) -> Any:
        if name == "latest":
            return owner.get(self._latest) if isinstance(owner, dict) else None
        if name == "current":
            return {"text": self._words}
        text = as_text(owner)
        if name == "substring":
            bounds = [int(min(n, len(text))) if n > 0 else 0 for n in map(_number, arguments[:2])]
            return text[slice(*sorted([*bounds, len(text), len(text)][:2]))] if bounds else text
        if name == "concat":
            return text + "".join(map(as_text, arguments))
        return text.upper() if name == "toUpperCase" else text.lower() if name == "toLowerCase" else text

    def _evaluate(self, node: Node) -> Any:
        value = self._compute(*node)
        self._budget.spend(1 + len(value) // 8 if isinstance(value, str) else 1)
        return value

    def _compute(self, kind: str, first: Any, second: Any = None, third: Any = None) -> Any:
        if kind in ("value", "name"):
            return first if kind == "value" else self._named(first)
        if kind == "member":
            return self._member(first, as_text(self._evaluate(second)))
        if kind == "choose":
            return self._evaluate(second if _is_true(self._evaluate(first)) else third)
        if kind == "object":
            return {key: self._evaluate(item) for key, item in first}
        if kind == "call":
            return _call(first, *map(self._evaluate, second))
        if kind == "method":
            return self._method(self._evaluate(first), second, [self._evaluate(item) for item in third])
        left = self._evaluate(second)
        if kind == "unary":
            return not _is_true(left) if first == "!" else _number(left) * (-1 if first == "-" else 1)
        if first in ("&&", "||"):
            return self._evaluate(third) if _is_true(left) == (first == "&&") else left
        return _operate(first, left, self._evaluate(third))
