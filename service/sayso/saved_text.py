"""Turns what users save and send into text, and text into JSON values, or says why it cannot."""

import codecs
import json
import re
from contextlib import suppress
from typing import Any
from xml.parsers import expat

from sayso.errors import BadOption, excerpt

_DECLARATION_BYTES = 400


def decode_text(data: bytes | bytearray, name: str = "The text", encoding: str = "UTF-8") -> str:
    """Without any byte order mark. Raises BadOption, whose message calls the text `name`."""
    try:
        text = data.decode(encoding).rstrip("\0")  # which a crash can leave at the end of a file
    except LookupError:
        raise BadOption(f"{name}: there is no text encoding {excerpt(encoding)}. Use UTF-8.") from None
    except ValueError as error:
        at = getattr(error, "start", 0)
    else:
        if "\0" not in text:
            return text.removeprefix("\ufeff")
        at = data.find(0)
    line = data.count(b"\n", 0, at) + 1
    raise BadOption(f"{name} is not {encoding} text, at line {line}. Save it as UTF-8.")


def decode_grammar(data: bytes | bytearray, name: str = "The grammar", charset: str | None = None) -> str:
    """In the encoding that SRGS gives it: a byte order mark's, else the `charset` that it came with, else its own."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode_text(data, name, "UTF-16")
    named = charset or _declared_encoding(bytes(data[:_DECLARATION_BYTES])) or "UTF-8"
    is_unicode = data.startswith(codecs.BOM_UTF8) or named.upper().startswith("UTF")  # UTF-16 must have its mark
    return decode_text(data, name, "UTF-8" if is_unicode else named)


def _declared_encoding(head: bytes) -> str | None:
    if header := re.match(
        rb"\s*#(?:ABNF|JSGF) +[^\s;]+ +(?![a-z]{2}(?:[-_][A-Z]{2})?\b)([\w-]+)", head
    ):  # not a locale
        return header[1].decode()
    declared: list[str | None] = []
    parser = expat.ParserCreate()
    parser.XmlDeclHandler = lambda version, encoding, standalone: declared.append(encoding)
    with suppress(expat.ExpatError, LookupError, ValueError):  # the grammar's reader reports faults, in its own words
        parser.Parse(head.lstrip())
    return next(iter(declared), None)


def json_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook`. Without it, `json` keeps the last value of a repeated key and drops the others."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if (first := fields.setdefault(key, value)) is not value and first != value:  # NaN is not equal to itself
            raise BadOption(
                f"The key {excerpt(key)} is given twice in one JSON object. Give it once, with all it needs."
            )
    return fields


def parse_json(text: str) -> Any:
    """Raises BadOption for a repeated key, and otherwise what `json.loads` raises."""
    return json.loads(text, object_pairs_hook=json_fields)
