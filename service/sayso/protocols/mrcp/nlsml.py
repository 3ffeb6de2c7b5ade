"""A match as NLSML, the XML in which MRCP gives results."""

import json
import re
from xml.etree.ElementTree import Element, SubElement, tostring

from sayso.results import Result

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


def write_nlsml(result: Result, grammar: str, threshold: float) -> str:
    """The alternatives below `threshold` are left out. With none left, it is empty."""
    root = Element("result", xmlns=_NAMESPACE, grammar=grammar)
    meaning = getattr(result, "meaning", None)
    for rank, alternative in enumerate(result.alternatives):
        if alternative.confidence < threshold or (rank and meaning is not None):  # only the best has its meaning
            break
        confidence = f"{alternative.confidence:.4f}"
        interpretation = SubElement(root, "interpretation", grammar=grammar, confidence=confidence)
        _fill(SubElement(interpretation, "instance"), alternative.text if meaning is None else meaning)
        words = "" if rank else " ".join(word.word for word in result.words)
        SubElement(interpretation, "input", mode=result.input, confidence=confidence).text = words or alternative.text
    if not len(root):
        return ""
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("", tostring(root, "unicode"))
