"""A match as NLSML, the XML in which MRCP gives results."""

import json
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, tostring

from sayso.grammar.srgs.meaning import Interpreter
from sayso.options import KEYS
from sayso.results import Alternative, Result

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


def _meanings(result: Result, interpreter: Interpreter | None) -> Iterator[tuple[Alternative, object]]:
    """A result has the value of the tags for its best text alone. A text that the tags refuse is left out."""
    for rank, alternative in enumerate(result.alternatives):
        if result.meaning is None:
            yield alternative, alternative.text
        elif not rank:
            yield alternative, result.meaning
        elif interpreter and not (reading := interpreter.read(alternative.text.split())).cause:
            yield alternative, reading.meaning


def write_nlsml(result: Result, grammar: str, interpreter: Interpreter | None, threshold: float) -> str:
    """The alternatives below `threshold` are left out. With none left, it is empty."""
    root = Element("result", xmlns=_NAMESPACE, grammar=grammar)
    for alternative, meaning in _meanings(result, interpreter):
        if alternative.confidence < threshold:
            break
        confidence = f"{alternative.confidence:.4f}"
        words = "" if len(root) else " ".join(_spelt(word.word, result) for word in result.words)
        interpretation = SubElement(root, "interpretation", grammar=grammar, confidence=confidence)
        _fill(SubElement(interpretation, "instance"), meaning)
        SubElement(interpretation, "input", mode=result.input, confidence=confidence).text = words or alternative.text
    if not len(root):
        return ""
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("", tostring(root, "unicode"))


def _spelt(word: str, result: Result) -> str:
    """Keys have spaces between them."""
    return " ".join(word) if result.input == "dtmf" and set(word) <= set(KEYS) else word
