"""Reads SRGS ABNF and JSGF, which differ in little but their punctuation."""

import re
from typing import NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Tag
from sayso.grammar.srgs.document import SPECIALS, Document, check_depth, number, refusal, repeated, series

_COMMON = r"(?P<skip>\s+|//[^\n]*|/\*.*?\*/)|/(?P<weight>[^/*\n]+)/|<(?P<angle>[^<>]*)>|(?P<mark>[;=|()\[\]*+?])"
_WORD = r"""[^\s;=|()\[\]*+?<>{}/"$!~]"""
_ABNF = re.compile(
    rf"""{_COMMON}|\{{!\{{(?P<long_tag>.*?)\}}!\}}|\{{(?!!\{{)(?P<tag>[^}}]*)\}}|"(?P<quoted>[^"]*)"|"""
    rf"""\$<(?P<uri>[^<>]*)>|\$(?P<rule>{_WORD}+)|(?P<hint>![\w-]+|~<[^<>]*>)|(?P<word>{_WORD}+)""",
    re.DOTALL,
)
_JSGF = re.compile(
    rf"""{_COMMON}|\{{(?P<tag>(?:[^}}\\]|\\.)*+)\}}|"(?P<quoted>(?:[^"\\]|\\.)*+)"|(?P<word>(?:{_WORD}|[$!~])+)""",
    re.DOTALL,
)
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_META = re.compile(rf"(?:meta|http-equiv)\s*{_QUOTED}\s*is\s*{_QUOTED}")
_HEADER = re.compile(r"#(?:ABNF[ \t]+1\.0|JSGF[ \t]+[Vv]1\.0)(?:[ \t]+[\w.-]+)?(?:[ \t]+([\w-]+))?[ \t]*;")


class _Lexeme(NamedTuple):
    kind: str
    text: str
    start: int


class TextReader:
    def __init__(self, text: str) -> None:
        self._text, self._is_jsgf, self._document = text, text.startswith("#JSGF"), Document()
        header = _HEADER.match(text)
        if not header:
            raise refusal("the first line must be '#ABNF 1.0;' or '#JSGF V1.0;', perhaps with an encoding.")
        self._document.rule_set.language = header[1] or ""
        self._at = header.end()
        self._next = self._scan()

    def _scan(self) -> _Lexeme:
        while self._at < len(self._text):
            if not (found := (_JSGF if self._is_jsgf else _ABNF).match(self._text, self._at)):
                self._next = _Lexeme("", self._text[self._at : self._at + 20], self._at)
                raise self._error("something that is closed, or in quotes")
            self._at, kind = found.end(), str(found.lastgroup)
            if kind != "skip":
                text = found[kind]
                text = re.sub(r'\\([\\}"])', r"\1", text) if self._is_jsgf and kind in ("tag", "quoted") else text
                return _Lexeme(text if kind == "mark" else kind.removeprefix("long_"), text, found.start())
        return _Lexeme("end", "", self._at)

    def _take(self, kind: str) -> _Lexeme | None:
        if self._next.kind != kind:
            return None
        taken, self._next = self._next, self._scan()
        return taken

    def _expect(self, kind: str, what: str = "") -> str:
        if not (taken := self._take(kind)):
            raise self._error(what or f"'{kind}'")
        return taken.text

    def _error(self, expected: str) -> BadOption:
        line = self._text.count("\n", 0, self._next.start) + 1
        found = "the end" if self._next.kind == "end" else excerpt(self._next.text)
        return refusal(f"line {line} has {found} where it should have {expected}.")

    def read(self) -> Document:
        while self._next.kind != "end":
            if tag := self._take("tag"):
                self._document.rule_set.global_tags.append(Tag(tag.text))
            elif meta := _META.match(self._text, self._next.start):
                self._at = meta.end()
                self._next = self._scan()
            elif self._next.kind == "word" and self._next.text not in ("public", "private"):
                self._declaration()
            else:
                scope = self._take("word")
                name = self._expect("angle" if self._is_jsgf else "rule", "a rule's name")
                self._expect("=")
                self._document.define(name.strip(), self._alternatives(0), bool(scope and scope.text == "public"))
            self._expect(";")
        return self._document

    def _declaration(self) -> None:
        document, keyword = self._document, self._next.text
        if keyword == "import":
            raise refusal("import is not supported, since nothing is fetched. Copy those rules into this grammar.")
        if keyword not in (
            ("grammar",) if self._is_jsgf else ("language", "mode", "root", "tag-format", "base", "lexicon")
        ):
            raise self._error("a declaration or a rule")
        self._take("word")
        kind = {"root": "rule", "tag-format": "angle", "base": "angle", "lexicon": "angle"}.get(keyword, "word")
        value = self._expect(kind, f"a value for {keyword}")
        self._take("hint")
        if keyword == "mode":
            document.set_mode(value)
        elif keyword == "root":
            document.root = value
        elif keyword == "language":
            document.rule_set.language = value
        elif keyword == "tag-format":
            document.tag_format = value

    def _alternatives(self, depth: int) -> Expansion:
        check_depth(depth)
        items, weights = [], []  # type: list[Expansion], list[float]
        while not items or self._take("|"):
            weight = self._take("weight")
            weights.append(number(weight.text, "a weight") if weight else 1.0)
            parts = [self._repeated(depth)]
            while self._next.kind not in ("|", ")", "]", ";", "end"):
                parts.append(self._repeated(depth))
            items.append(series(parts))
        return items[0] if len(items) == 1 and weights[0] else Alternatives(items, weights)

    def _repeated(self, depth: int) -> Expansion:
        item = self._atom(depth)
        while True:
            if self._is_jsgf and (mark := self._take("*") or self._take("+")):
                item = Repeat(item, int(mark.text == "+"), None)
            elif self._is_jsgf and (tag := self._take("tag")):
                item = series([item, Tag(tag.text)])
            elif not self._is_jsgf and (angle := self._take("angle")):
                counts, slash, probability = angle.text.partition("/")
                item = repeated(item, counts, probability.strip().removesuffix("/") if slash else None)
            elif not self._take("hint"):
                return item
            check_depth(depth := depth + 1)

    def _atom(self, depth: int) -> Expansion:
        if token := self._take("word") or self._take("quoted"):
            return series(self._document.tokens(token.text))
        if tag := self._take("tag"):
            return Tag(tag.text)
        if uri := self._take("uri"):
            return Reference(uri.text[1:] if uri.text.startswith("#") else f"<{uri.text}>")
        if rule := self._take("angle" if self._is_jsgf else "rule"):
            name = rule.text.strip().rpartition(".")[2] if self._is_jsgf else rule.text
            return SPECIALS[name]() if name in SPECIALS else Reference(name)
        for opener, closer in ("()", "[]"):
            if self._take(opener):
                body = series([]) if self._next.kind == closer else self._alternatives(depth + 1)
                self._expect(closer)
                return body if opener == "(" else Repeat(body, 0, 1)
        raise self._error("a word, a rule or a group (put *, + and ? in quotes, and write repeats as <1->)")
