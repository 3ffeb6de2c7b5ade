"""Reads SRGS XML. No DTD is fetched, and no entity is expanded."""

from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from sayso.errors import excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Tag
from sayso.grammar.srgs.document import SPECIALS, Document, check_depth, number, refusal, repeated, series

_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_IGNORED = ("meta", "metadata", "lexicon", "example")


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def read_xml(text: str) -> Document:
    try:
        top = fromstring(text)
    except DefusedXmlException:
        raise refusal("the XML declares an entity, which sayso does not expand. Write its text out.") from None
    except (ParseError, ValueError) as error:
        raise refusal(f"the XML is not well formed ({str(error)[:100]}). Correct it there.") from None
    if _name(top) != "grammar":
        raise refusal(f"the outermost element must be grammar, not {excerpt(_name(top))}.")
    document = Document()
    document.set_mode(top.get("mode", "voice"))
    document.root, document.tag_format = top.get("root"), top.get("tag-format", "")
    document.rule_set.language = top.get(_LANGUAGE, "")
    for element in top:
        if _name(element) == "rule":
            if not (items := _content(element, document, 0)):
                raise refusal(f"the rule {excerpt(element.get('id'))} is empty. Give it words, or remove it.")
            document.define(element.get("id", ""), series(items), element.get("scope") == "public")
        elif _name(element) == "tag":
            document.rule_set.global_tags.append(Tag(element.text or ""))
        elif _name(element) not in _IGNORED:
            raise refusal(f"a grammar cannot hold the element {excerpt(_name(element))}. Put it in a rule.")
    return document


def _content(parent: Element, document: Document, depth: int) -> list[Expansion]:
    check_depth(depth)
    items = document.tokens((parent.text or "").replace('"', " "))
    for element in parent:
        if _name(element) not in _IGNORED:
            items.append(_expansion(element, document, depth + 1))
        items += document.tokens((element.tail or "").replace('"', " "))
    return items


def _expansion(element: Element, document: Document, depth: int) -> Expansion:
    name = _name(element)
    if name == "tag":
        return Tag(element.text or "")
    old_tag: list[Expansion] = [Tag(element.attrib["tag"])] if "tag" in element.attrib else []
    if name in ("item", "token"):
        body = series(_content(element, document, depth) + old_tag)
        counts = element.get("repeat")
        return body if counts is None else repeated(body, counts, element.get("repeat-prob"))
    if name == "one-of":
        loose = "".join([element.text or "", *(item.tail or "" for item in element)])
        if not len(element) or loose.strip() or any(_name(item) != "item" for item in element):
            raise refusal("a one-of holds one or more item elements, and nothing else.")
        weights = [number(item.get("weight", "1"), "a weight") for item in element]
        return series([Alternatives([_expansion(item, document, depth) for item in element], weights), *old_tag])
    if name != "ruleref":
        raise refusal(f"a rule cannot hold the element {excerpt(name)}. Use item, one-of, ruleref, token or tag.")
    special, uri = element.get("special"), element.get("uri")
    if special in SPECIALS and uri is None:
        return series([SPECIALS[special](), *old_tag])
    if special is not None or not uri:
        raise refusal("a ruleref needs either a uri, or a special of NULL, VOID or GARBAGE.")
    return series([Reference(uri[1:] if uri[0] == "#" else f"<{uri}>"), *old_tag])
