"""Reads SRGS XML, with the elements of its drafts. No DTD is fetched, and no entity is expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn
from xml.parsers import expat

from sayso.errors import excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Tag
from sayso.grammar.srgs.document import SPECIALS, Document, Fault, check_depth, number, repeated, series

_IGNORED = ("meta", "metadata", "lexicon", "example")
_COUNTS = {"optional": "0-1", "?": "0-1", "*": "0-", "+": "1-"}  # and "2+" is "2-"


@dataclass(slots=True)
class Element:
    name: str  # with no prefix
    attributes: dict[str, str]
    line: int
    content: list["Element | str"]

    @property
    def text(self) -> str:
        return "".join(part for part in self.content if isinstance(part, str))

    @property
    def children(self) -> Iterator["Element"]:
        return (part for part in self.content if isinstance(part, Element))


def parse_xml(text: str) -> Element:
    """The outermost element. Whatever encoding the text declares, it has been decoded already."""
    body = text.lstrip("\ufeff \t\r\n")
    skipped = text.count("\n", 0, len(text) - len(body))
    parser, stack = expat.ParserCreate(), [Element("", {}, 0, [])]

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped, [])
        stack[-1].content.append(element)
        stack.append(element)

    def refuse_entity(*_: object) -> NoReturn:
        line = parser.CurrentLineNumber + skipped
        raise Fault("the XML has an entity of its own, which sayso does not expand. Write its text out.", line)

    parser.buffer_text, parser.buffer_size = True, 2**16
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: _add_text(stack[-1].content, data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        reason = expat.errors.messages[error.code]
        if len(stack) > 1 and reason in (expat.errors.XML_ERROR_TAG_MISMATCH, expat.errors.XML_ERROR_NO_ELEMENTS):
            name = stack[-1].name[:40]
            reason = f"the <{name}> of line {stack[-1].line} lacks its </{name}>"
        elif reason == expat.errors.XML_ERROR_INVALID_TOKEN:
            reason = f"a character is out of place in column {error.offset + 1}. In text, write &lt; and &amp;"
        raise Fault(f"the XML is not well formed: {reason}.", error.lineno + skipped) from None
    return next(stack[0].children)


def _add_text(content: list[Element | str], text: str) -> None:
    """A long text comes in pieces."""
    content.append(content.pop() + text if content and isinstance(content[-1], str) else text)  # type: ignore[operator]


class XmlReader:
    def __init__(self, text: str) -> None:
        self._top, self._document = parse_xml(text), Document()
        self._aliases: dict[str, str] = {}  # the drafts' names for other grammars
        self._line = self._top.line

    def read(self) -> Document:
        try:
            self._grammar(self._top)
        except Fault as fault:
            raise Fault(fault.reason, fault.line or self._line) from None
        return self._document

    def _grammar(self, top: Element) -> None:
        document, get = self._document, top.attributes.get
        if top.name != "grammar":
            raise Fault(f"the outermost element must be grammar, not {excerpt(top.name)}.")
        document.set_mode(get("mode", "voice"))
        document.tag_format, document.language = get("tag-format", ""), get("xml:lang", "")
        document.base = get("xml:base", "")
        if (root := get("root")) is not None:
            document.root = Reference(root.strip().removeprefix("#"), line=top.line)
        for element in top.children:
            self._line, get = element.line, element.attributes.get
            if element.name == "rule":
                if not element.text.strip() and all(child.name in _IGNORED for child in element.children):
                    raise Fault(f"the rule {excerpt(get('id'))} is empty. Give it words, or remove it.")
                body = series(self._content(element, 0))
                document.define(get("id", "").strip(), body, get("scope") == "public", element.line)
            elif element.name == "tag":
                document.global_tags.append(Tag(element.text, None, element.line))
            elif element.name == "lexicon":
                document.lexicons.append(get("uri", ""))
            elif element.name in ("import", "alias"):
                self._aliases[get("name", "")] = get("uri", "")
            elif element.name not in _IGNORED:
                raise Fault(f"a grammar cannot hold the element {excerpt(element.name)}. Put it in a rule.")

    def _content(self, parent: Element, depth: int) -> list[Expansion]:
        check_depth(depth)
        items: list[Expansion] = []
        for part in parent.content:
            if isinstance(part, str):
                items += self._document.tokens(part.replace('"', " "))
            elif part.name not in _IGNORED:
                items.append(self._expansion(part, depth + 1))
        return items

    def _expansion(self, element: Element, depth: int) -> Expansion:
        self._line, name, get = element.line, element.name, element.attributes.get
        if name == "tag":
            return self._document.tag(element.text, element.line)
        if name in ("item", "token", "count"):
            items = self._content(element, depth)
        elif name in ("one-of", "choice"):
            items = [self._alternatives(element, depth)]
        elif name == "ruleref":
            items = [self._reference(element)]
        else:
            raise Fault(f"a rule cannot hold the element {excerpt(name)}. Use item, one-of, ruleref, token or tag.")
        if (tag := get("tag")) is not None:
            items.append(self._document.tag(tag, element.line))
        self._line, counts = element.line, get("number", "") if name == "count" else get("repeat")
        if counts is None:
            return series(items)
        return repeated(series(items), _COUNTS.get(counts) or re.sub(r"\+$", "-", counts), get("repeat-prob"))

    def _alternatives(self, element: Element, depth: int) -> Alternatives:
        """Some grammars put a ruleref among the items, or a tag after the item that it belongs to.

        One whose items have all been commented out never matches.
        """
        check_depth(depth)
        items, weights = [], []  # type: list[Expansion], list[float]
        for child in (child for child in element.children if child.name not in _IGNORED):
            item = self._expansion(child, depth + (child.name != "item"))
            if child.name == "tag" and items:
                items[-1] = series([items[-1], item])
            else:
                items.append(item)
                weights.append(number(child.attributes.get("weight", "1"), "a weight"))
        if element.text.strip():
            raise Fault("a one-of has words outside its items. Put each alternative in an item.", element.line)
        return Alternatives(items, weights)

    def _reference(self, element: Element) -> Expansion:
        get = element.attributes.get
        special, uri = get("special", "").removeprefix("#"), get("uri", "").strip()
        if imported := get("import") or get("alias"):
            alias, mark, rule = imported.partition("#")
            if alias not in self._aliases:
                raise Fault(f"no grammar is imported as {excerpt(alias)}. Import it, or refer to it by its uri.")
            uri = self._aliases[alias] + mark + rule
        if special in SPECIALS and not uri:
            return SPECIALS[special]()
        if special or not uri:
            raise Fault("a ruleref needs either a uri, or a special of NULL, VOID or GARBAGE.")
        return self._document.reference(uri, element.line)
