"""Text as people save it."""

import codecs
import re


def decode_text(data: bytes | bytearray) -> str:
    """UTF-8, with or without a byte order mark, or the UTF-16 that Windows writes. Raises UnicodeDecodeError."""
    return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")


def decode_grammar(data: bytes | bytearray) -> str:
    """As `decode_text`, unless the first line of the XML, ABNF or JSGF names another encoding."""
    declared = re.match(rb"""(?:<\?xml[^>]*encoding\s*=\s*["']|#(?:ABNF|JSGF) +\S+ +)([\w-]+)""", data[:200])
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf"
        return decode_text(data) if name.startswith("utf") else data.decode(name)
    except LookupError:
        return decode_text(data)
