"""A match as NLSML, the XML in which MRCP gives results."""

import json
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from sayso.options import KEYS
from sayso.protocols.mrcp.plan import Plan
from sayso.results import Alternative, Input

_NAMESPACE = "urn:ietf:params:xml:ns:mrcpv2"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _fill(element: Element, meaning: object) -> None:
    """Objects and arrays take the forms of the W3C's Semantic Interpretation for Speech Recognition."""
    if isinstance(meaning, dict):
        for name, value in meaning.items():
            _fill(SubElement(element, re.sub(r"^(?![A-Za-z_])|[^\w.-]", "_", str(name), flags=re.ASCII)), value)
    elif isinstance(meaning, list):
        element.set("length", str(len(meaning)))
        for index, value in enumerate(meaning):
            _fill(SubElement(element, "item", index=str(index)), value)
    else:
        element.text = meaning if isinstance(meaning, str) else json.dumps(meaning)


def write_nlsml(alternatives: Sequence[Alternative], words: Sequence[str], kind: Input, plan: Plan) -> str:
    """`words` are those of the first alternative, as said or keyed. With no alternatives, it is empty."""
    if not alternatives:
        return ""
    root = Element("result", xmlns=_NAMESPACE, grammar=plan.source(alternatives[0], kind).uris[kind])
    for alternative in alternatives:
        uri, confidence = plan.source(alternative, kind).uris[kind], f"{alternative.confidence:.4f}"
        said = "" if len(root) else " ".join(_spelt(word, kind) for word in words)
        interpretation = SubElement(root, "interpretation", grammar=uri, confidence=confidence)
        meaning = alternative.text if alternative.meaning is None else alternative.meaning
        _fill(SubElement(interpretation, "instance"), meaning)
        SubElement(interpretation, "input", mode=kind, confidence=confidence).text = said or alternative.text
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("", tostring(root, "unicode"))


def _spelt(word: str, kind: Input) -> str:
    """Keys have spaces between them."""
    return " ".join(word) if kind == "dtmf" and set(word) <= set(KEYS) else word
