"""Reads SRGS ABNF and JSGF, which differ in little but their punctuation."""

import re
from typing import NamedTuple

from sayso.errors import excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Tag
from sayso.grammar.srgs.document import Document, Fault, check_depth, number, repeated, series

_COMMON = r"(?P<skip>\s+|//[^\r\n]*|/\*.*?\*/)|/(?P<weight>[^/*\n]+)/|<(?P<angle>[^<>]*)>|(?P<mark>[;=|()\[\]*+?])"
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
_HEADER = re.compile(r"#(?:ABNF[ \t]+1\.0|(JSGF)[ \t]+[Vv]?1\.0)(?:[ \t]+[\w.-]+)?(?:[ \t]+([\w-]+))?[ \t]*(;?)")
_RULE_HEAD = re.compile(rf"(?:(?:public|private)\s+)?(?:\${_WORD}+|<[^<>]*>)\s*=")
_SPACE = re.compile(r"(?:[\s\ufeff]|//[^\r\n]*|/\*.*?\*/)*+", re.DOTALL)
_ABNF_DECLARATIONS = {"language": "word", "mode": "word", "root": "rule"}  # with the kind of lexeme that follows
_ABNF_DECLARATIONS |= dict.fromkeys(("tag-format", "base", "lexicon"), "angle")
_JSGF_DECLARATIONS = {"grammar": "word", "import": "angle"}
_CLOSERS = {"{!{": "}!}", "/*": "*/", "$<": ">", "{": "}", '"': '"', "<": ">", "/": "/"}


class _Lexeme(NamedTuple):
    kind: str
    text: str
    start: int
    line: int


def _runs_on(tag: str) -> bool:
    """Whether a tag lacks its closer, and so has taken in the alternatives or rules up to the next tag's."""
    return "{" in tag and bool(re.search(r"[|;$<]", re.sub(_QUOTED, "", tag).rpartition("{")[0]))


class TextReader:
    def __init__(self, text: str) -> None:
        self._text, self._line = text, 1
        self._last = self._next = _Lexeme("", "", 0, 1)
        start = len(space[0]) if (space := _SPACE.match(text)) else 0
        header = _HEADER.match(text, start)
        if not header:
            raise Fault("a grammar must be XML, or its first line '#ABNF 1.0;' or '#JSGF V1.0;'.")
        self._next = self._lexeme("header", header[0], start)
        if not header[3]:
            raise Fault("the header lacks its ';'.", self._line)
        self._is_jsgf = bool(header[1])
        self._document = Document(self._is_jsgf)
        self._document.language, self._at = header[2] or "", header.end()

    def _lexeme(self, kind: str, text: str, start: int) -> _Lexeme:
        self._line += self._text.count("\n", self._next.start, start)
        return _Lexeme(kind, text, start, self._line)

    def _scan(self) -> _Lexeme:
        while self._at < len(self._text):
            if not (found := (_JSGF if self._is_jsgf else _ABNF).match(self._text, self._at)):
                raise self._unclosed(self._lexeme("", self._text[self._at : self._at + 40], self._at))
            self._at, kind = found.end(), str(found.lastgroup)
            if kind != "skip":
                text = found[kind]
                if kind == "tag" and _runs_on(text):
                    raise self._unclosed(self._lexeme("", found[0], found.start()))
                text = re.sub(r'\\([\\}"])', r"\1", text) if self._is_jsgf and kind in ("tag", "quoted") else text
                return self._lexeme(text if kind == "mark" else kind.removeprefix("long_"), text, found.start())
        return self._lexeme("end", "", self._at)

    def _unclosed(self, rest: _Lexeme) -> Fault:
        shown = excerpt(rest.text.splitlines()[0])
        opener = next((opener for opener in _CLOSERS if rest.text.startswith(opener)), None)
        reason = f"{shown} lacks its closing '{_CLOSERS[opener]}'." if opener else f"{shown} is out of place."
        if rest.text[0] in "{}" and opener != "{!{":
            reason += " In a tag, write \\} for a brace." if self._is_jsgf else " A tag with braces goes in {!{ }!}."
        return Fault(reason, rest.line)

    def _take(self, kind: str) -> _Lexeme | None:
        if self._next.kind != kind:
            return None
        self._last, self._next = self._next, self._scan()
        return self._last

    def _expect(self, kind: str, what: str) -> _Lexeme:
        if not (taken := self._take(kind)):
            raise self._unexpected(what)
        return taken

    def _unexpected(self, expected: str) -> Fault:
        if self._next.kind == "end":
            return Fault(f"the grammar ends where it should have {expected}.", self._last.line)
        return Fault(f"{excerpt(self._next.text)} stands where there should be {expected}.", self._next.line)

    def read(self) -> Document:
        try:
            self._take("header")
            while self._next.kind != "end":
                self._statement()
        except Fault as fault:
            raise Fault(fault.reason, fault.line or self._last.line) from None
        return self._document

    def _statement(self) -> None:
        if tag := self._take("tag"):
            self._document.global_tags.append(Tag(tag.text, None, tag.line))
            what = "the tag"
        elif meta := _META.match(self._text, self._next.start):
            self._at, what = meta.end(), "the declaration"
            self._take("word")
        elif self._next.kind == "word" and self._next.text not in ("public", "private"):
            what = f"the declaration of {self._next.text}"
            self._declaration()
        else:
            scope = self._take("word")
            name = self._expect("angle" if self._is_jsgf else "rule", "a rule's name")
            self._expect("=", "'='")
            body, what = self._alternatives(0), f"the rule {excerpt(name.text)}"
            self._document.define(name.text.strip(), body, bool(scope and scope.text == "public"), name.line)
        if self._next.kind in (")", "]"):
            raise Fault(f"'{self._next.kind}' closes nothing. Remove it, or open its group.", self._next.line)
        if not self._take(";"):
            raise Fault(f"{what} lacks its closing ';'.", self._last.line)

    def _declaration(self) -> None:
        document, keyword = self._document, self._next.text
        if not (kind := (_JSGF_DECLARATIONS if self._is_jsgf else _ABNF_DECLARATIONS).get(keyword)):
            raise self._unexpected("a declaration or a rule")
        self._take("word")
        value = self._expect(kind, f"a value for {keyword}").text.strip()
        self._take("hint")
        if keyword == "mode":
            document.set_mode(value)
        elif keyword == "root":
            document.root = Reference(value, line=self._last.line)
        elif keyword in ("lexicon", "import"):
            (document.lexicons if keyword == "lexicon" else document.imports).append(value)
        else:
            setattr(document, {"tag-format": "tag_format", "grammar": "name"}.get(keyword, keyword), value)

    def _ends_series(self) -> bool:
        """Also at the start of the next rule, so that a missing ';' is named as such."""
        if self._next.kind in ("rule", "angle") or self._next.text in ("public", "private"):
            return bool(_RULE_HEAD.match(self._text, self._next.start))
        return self._next.kind in ("|", ")", "]", ";", "end")

    def _alternatives(self, depth: int) -> Expansion:
        check_depth(depth)
        items, weights = [], []  # type: list[Expansion], list[float]
        while not items or self._take("|"):
            weight = self._take("weight")
            weights.append(number(weight.text.strip().rstrip("fFdD"), "a weight") if weight else 1.0)
            parts = [self._repeated(depth)]
            while not self._ends_series():
                parts.append(self._repeated(depth))
            items.append(series(parts))
        return items[0] if len(items) == 1 and weights[0] else Alternatives(items, weights)

    def _repeated(self, depth: int) -> Expansion:
        item = self._atom(depth)
        while True:
            if self._is_jsgf and (mark := self._take("*") or self._take("+")):
                item = Repeat(item, int(mark.text == "+"), None)
            elif self._is_jsgf and self._next.kind == "?":  # after a word it is punctuation
                item = item if self._last.kind == "word" else Repeat(item, 0, 1)
                self._take("?")
            elif self._is_jsgf and (tag := self._take("tag")):
                item = series([item, self._document.tag(tag.text, tag.line)])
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
            return self._document.tag(tag.text, tag.line)
        if uri := self._take("uri"):
            return self._document.reference(uri.text, uri.line)
        if rule := self._take("angle" if self._is_jsgf else "rule"):
            return self._document.reference("#" + rule.text.strip(), rule.line)
        for opener, closer in ("()", "[]"):
            if opened := self._take(opener):
                body = series([]) if self._next.kind == closer else self._alternatives(depth + 1)
                if not self._take(closer):
                    raise Fault(f"'{opener}' lacks its closing '{closer}'.", opened.line)
                return body if opener == "(" else Repeat(body, 0, 1)
        advice = " (put *, + and ? in quotes, and write repeats as <1->)" * (self._next.kind in ("*", "+", "?"))
        raise self._unexpected(f"a word, a rule or a group{advice}")
