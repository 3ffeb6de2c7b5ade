"""A grammar's text, in any of the three forms, as a document."""

from sayso.grammar.srgs.document import Document
from sayso.grammar.srgs.tags import compile_tags
from sayso.grammar.srgs.text_forms import TextReader
from sayso.grammar.srgs.xml_form import XmlReader


def read_document(text: str) -> Document:
    """Its scripts and references are not yet checked. Raises BadOption."""
    document = (XmlReader if text.lstrip("\ufeff \t\r\n").startswith("<") else TextReader)(text).read()
    document.dialect = compile_tags(document)
    return document
