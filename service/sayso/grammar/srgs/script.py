"""Compiles the part of ECMAScript that tags use into nested tuples, which `evaluation.py` runs."""

import re
from collections.abc import Sequence
from typing import Any

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Tag
from sayso.grammar.srgs.document import refusal

MAX_TAG_LENGTH = 2000
FUNCTIONS = ("parseInt", "parseFloat", "Number", "String", "Object")
METHODS = ("toString", "latest", "current", "substring", "toUpperCase", "toLowerCase", "concat")

_MAX_DEPTH = 60
_LEXEME = re.compile(
    r"""\s+|//[^\n]*|/\*.*?\*/|(?P<number>[0-9]+\.?[0-9]*|\.[0-9]+)|(?P<name>(?:[^\W\d]|\$)[\w$]*)|"""
    r"""(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?P<mark>[=!]==?|[-+*<>]=|&&|\|\||[-+*/%=?:;,.!<>(){}\[\]])""",
    re.DOTALL,
)
_LEVELS = (("||",), ("&&",), ("==", "!=", "===", "!=="), ("<", ">", "<=", ">="), ("+", "-"), ("*", "/", "%"))
_PRECEDENCE = {mark: level for level, marks in enumerate(_LEVELS) for mark in marks}
_CONSTANTS = {"true": True, "false": False, "null": None, "undefined": None}
_RESERVED = {"if", "else", "for", "while", "do", "function", "return", "switch", "try", "throw", "typeof", "delete"}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_ASSIGNMENT = re.compile(r"""[\w$\]]\s*[-+*]?=(?!=)""")

Node = tuple[Any, ...]


def compile_tags(tags: Sequence[Tag], tag_format: str) -> None:
    """Gives each tag its script. With no known format, a tag is one if it assigns, and is otherwise a literal."""
    is_script = re.fullmatch(r"(swi-)?semantics(-ms)?/1\.0(\.[0-9]+)?", tag_format.strip()) is not None
    for tag in tags:
        if len(tag.text) > MAX_TAG_LENGTH:
            raise refusal(f"the tag {excerpt(tag.text)} is longer than {MAX_TAG_LENGTH:,} characters. Shorten it.")
        if is_script or (not tag_format.endswith("literals") and _ASSIGNMENT.search(tag.text)):
            tag.script = _Parser(tag.text).statements()


def _unescape(found: re.Match[str]) -> str:
    code = int(found[1][1:], 16) if len(found[1]) > 1 else None
    return _ESCAPES.get(found[1], found[1]) if code is None else "\ufffd" if 0xD800 <= code < 0xE000 else chr(code)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self._lexemes: list[tuple[str, str, bool]] = []  # kind, text, and whether it begins a line
        at, is_new_line = 0, False
        while at < len(text):
            if not (found := _LEXEME.match(text, at)):
                raise self._error()
            if kind := found.lastgroup:
                self._lexemes.append((found[0] if kind == "mark" else kind, found[0], is_new_line))
            at, is_new_line = found.end(), not kind and (is_new_line or "\n" in found[0])
        self._lexemes.append(("end", "", True))

    def _error(self) -> BadOption:
        return refusal(
            f"the tag {excerpt(self._text.strip())} is not supported. "
            "Tags may assign, and use arithmetic, strings, objects and ?:, but not if, loops or functions."
        )

    def _take(self, *kinds: str) -> str:
        kind, text, _ = self._lexemes[self._at]
        self._at += kind in kinds
        return text if kind in kinds else ""

    def _expect(self, *kinds: str) -> str:
        if not (text := self._take(*kinds)):
            raise self._error()
        return text

    def statements(self) -> list[Node]:
        found = []
        while self._lexemes[self._at][0] != "end":
            if not self._take(";"):
                found.append(self._statement())
                if not self._lexemes[self._at][2]:
                    self._expect(";")
        return found

    def _statement(self) -> Node:
        if self._lexemes[self._at][1] == "var":
            self._at += 1
            return "var", self._expect("name"), self._expression(0) if self._take("=") else ("value", None)
        place = self._expression(0)
        if not (mark := self._take("=", "+=", "-=", "*=")):
            if place[0] != "value":
                raise self._error()
            return "=", ("name", "out"), place  # a lone constant, as many grammars write it
        if place[0] not in ("name", "member"):
            raise self._error()
        value = self._expression(0)
        return "=", place, value if mark == "=" else ("operate", mark[0], place, value)

    def _expression(self, depth: int) -> Node:
        test = self._operation(0, depth)
        if not self._take("?"):
            return test
        chosen = self._expression(depth + 1)
        self._expect(":")
        return "choose", test, chosen, self._expression(depth + 1)

    def _operation(self, level: int, depth: int) -> Node:
        left = self._operand(depth)
        while (found := _PRECEDENCE.get(mark := self._lexemes[self._at][0], -1)) >= level:
            self._at, depth = self._at + 1, depth + 1
            left = "operate", mark, left, self._operation(found + 1, depth)
        return left

    def _operand(self, depth: int) -> Node:
        if depth > _MAX_DEPTH:
            raise self._error()
        if mark := self._take("-", "+", "!"):
            return "unary", mark, self._operand(depth + 1)
        node = self._atom(depth + 1)
        while mark := self._take(".", "["):
            if (depth := depth + 1) > _MAX_DEPTH:
                raise self._error()
            if mark == "[":
                node = "member", node, self._expression(depth)
                self._expect("]")
            elif (name := self._expect("name")) in METHODS and self._take("("):
                node = "method", node, name, self._arguments(depth)
            else:
                node = "member", node, ("value", name)
        return node

    def _arguments(self, depth: int) -> list[Node]:
        arguments: list[Node] = []
        while not self._take(")"):
            if arguments:
                self._expect(",")
            arguments.append(self._expression(depth + 1))
        return arguments

    def _atom(self, depth: int) -> Node:
        if text := self._take("number"):
            return "value", float(text)
        if text := self._take("string"):
            return "value", re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescape, text[1:-1], flags=re.DOTALL)
        if self._take("("):
            inner = self._expression(depth)
            self._expect(")")
            return inner
        if self._take("{"):
            fields: list[tuple[str, Node]] = []
            while not self._take("}"):
                if fields:
                    self._expect(",")
                key = self._expect("name", "string").strip("\"'")
                self._expect(":")
                fields.append((key, self._expression(depth)))
            return "object", fields
        name = self._expect("name")
        name = self._expect("name") if name == "new" else name
        if name in _RESERVED:
            raise self._error()
        if name in FUNCTIONS and self._take("("):
            return "call", name, self._arguments(depth)
        return ("value", _CONSTANTS[name]) if name in _CONSTANTS else ("name", name)
