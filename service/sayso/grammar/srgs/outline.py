"""What must be known of a grammar before it is compiled: its language, its mode, and the files that it refers to.

It is found by a scan, which is many times quicker than a parse and finds no faults.
"""

import html
import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

_HEADER_LENGTH = 100_000

# Comments, tags and quoted text are matched so as to be passed over. One that is not closed runs to the end.
_XML = re.compile(
    r"<(?:!--.*?(?:-->|\Z)|!\[CDATA\[.*?(?:\]\]>|\Z)"
    r"""|(?:\w+:)?(grammar|ruleref|lexicon|import|alias)\b((?:[^<>"']|"[^"]*"|'[^']*')*+))""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""(?<![\w:-])([\w:-]++)\s*=\s*("[^"]*"|'[^']*')""")
_TEXT = re.compile(
    r"""//[^\r\n]*|/\*.*?(?:\*/|\Z)|\{!\{.*?(?:\}!\}|\Z)|\{[^}]*|"[^"]*"?"""
    r"|(?:\b(base|lexicon|import)\s*|\$)?<([^<>]*)>|\b(language|mode)\s+([\w-]+)\s*;|(=)",
    re.DOTALL,
)
_ORIGIN = re.compile(r"[A-Za-z][\w+.-]*:(?://[^/?]*)?")
_JSGF_LOCALE = re.compile(r"#JSGF[ \t]+[\w.]+[ \t]+[\w.-]+[ \t]+([\w-]+)")


class Outline(NamedTuple):
    language: str
    is_dtmf: bool
    references: list[str]  # keys of `srgs_files`. Some may not be needed, and for a JSGF import they are guesses.


class Address(NamedTuple):
    """A URI, taken apart."""

    key: str
    rule: str
    variables: dict[str, str]  # Nuance's SWI_vars


def address(uri: str, base: str = "") -> Address:
    """A relative URI is taken from the file whose key is `base`. Nuance's parameters are no part of a key."""
    uri, _, rule = uri.strip().partition("#")
    path, _, query = uri.partition("?")
    rule, _, more = rule.partition("?")
    parameters = [found[0] for found in re.finditer(r"[^;&]+[;&]?", ";".join(filter(None, (query, more))))]
    pairs = (parameter.rstrip(";&").partition("=") for parameter in parameters if parameter.startswith("SWI_vars."))
    variables = {name.removeprefix("SWI_vars."): unquote(value) for name, _, value in pairs}
    query = "".join(parameter for parameter in parameters if not parameter.startswith(("SWI_", "SWI."))).rstrip(";&")
    if not _ORIGIN.match(path):
        origin = found[0] if (found := _ORIGIN.match(base)) and "/" in base else ""
        folder = posixpath.dirname(base.removeprefix(origin).partition("?")[0]) or "/" * bool(origin)
        if path.startswith("//"):
            path = origin.partition("//")[0] + path
        else:
            path = origin + posixpath.normpath(posixpath.join(folder, path)) + "/" * path.endswith("/")
    return Address(path + "?" * bool(query) + query, rule, variables)


def file_key(uri: str, base: str = "") -> str:
    return address(uri, base).key


def jsgf_files(grammar: str) -> list[str]:
    """Where a JSGF grammar of this full name may be: in its package's folders, or beside the one that imports it."""
    stems = dict.fromkeys([grammar.replace(".", "/"), grammar, grammar.rpartition(".")[2]])
    return [stem + suffix for stem in stems for suffix in (".gram", ".jsgf")]


def _facts(text: str) -> Iterator[tuple[str, str]]:
    """Each is a "language", "mode", "base" or "uri", or "rule" once the header is over."""
    if text.lstrip("\ufeff \t\r\n").startswith("<"):
        for found in (found for found in _XML.finditer(text) if found[1]):
            for name, value in _ATTRIBUTE.findall(found[2]):
                if (found[1] == "grammar") != (name == "uri"):
                    yield name.removeprefix("xml:").replace("lang", "language"), html.unescape(value[1:-1])
            yield "rule", ""
        return
    is_jsgf = "#JSGF" in text[:1000]
    if locale := _JSGF_LOCALE.search(text, 0, 1000):
        yield "language", locale[1]
    for found in _TEXT.finditer(text):
        if found[5] or found[3]:
            yield found[3] or "rule", found[4]
        elif is_jsgf and "." in (found[2] or ""):
            yield from (("uri", name) for name in jsgf_files(found[2].strip().rpartition(".")[0]))
        elif found[2] and not is_jsgf and found[0][0] != "<":
            yield "base" if found[1] == "base" else "uri", found[2]


def is_dtmf(text: str) -> bool:
    """It reads no more than the header, so it is quick for any text."""
    return next((value == "dtmf" for kind, value in _facts(text[:_HEADER_LENGTH]) if kind in ("mode", "rule")), False)


def outline(text: str, key: str = "") -> Outline:
    """`key` is the grammar's own in `srgs_files`, if it has one."""
    language, base, keys = "", key, dict[str, None]()
    for kind, value in _facts(text):
        if kind == "language":
            language = language or value
        elif kind == "base":
            base = file_key(value, key)
        elif kind == "uri" and value.strip() and not value.strip().lower().startswith(("#", "builtin:")):
            keys[file_key(value, base)] = None
    return Outline(language, is_dtmf(text), list(keys))
