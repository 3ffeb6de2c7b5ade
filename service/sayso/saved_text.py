"""Text as people save it."""

import codecs


def decode_text(data: bytes | bytearray) -> str:
    """UTF-8, with or without a byte order mark, or the UTF-16 that Windows writes. Raises UnicodeDecodeError."""
    return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
