"""Reads the options that are lists or objects, from JSON values or from the text of a URL, a form or a flag."""

import json
from collections.abc import Iterable, Iterator, Mapping

from sayso.errors import BadOption, excerpt

MAX_PHRASES = 10_000  # wordings in one option
MAX_TEXT_LENGTH = 512  # characters of a choice or a phrase, and of any plain option but the pattern
MAX_LIST_LENGTH = 1_000_000  # characters of all an option's phrases, or of all its grammars
MAX_GRAMMARS = 16
MAX_GRAMMAR_FILES = 256

_WINDOW = 512  # characters
SEPARATORS = ",\r\uff0c\u3001"  # the last two are the commas of a Chinese keyboard
_FORMS = {
    "phrases": "a comma-separated string, an array of strings, or an object from each meaning to its wordings",
    "command_keys": "keys with their commands, such as 0:agent,*:repeat, or an object",
    "pronunciations": 'an object from a word to ways of saying it, such as {"Nguyen": ["win", "N UW Y EH N"]}',
    "srgs": "the text of a grammar in SRGS XML, SRGS ABNF or JSGF, or an array of them",
    "srgs_files": "an object from each URI that srgs refers to, to that file's text",
}
LIST_FORMS = _FORMS | {"commands": _FORMS["phrases"]}


def entries(text: str) -> Iterator[str]:
    """Those that are not blank. Line ends separate too, or a file's lines would be read as one long number."""
    for separator in SEPARATORS:
        text = text.replace(separator, "\n")
    text, at = text + "\n", 0
    while window := text[at : at + _WINDOW]:  # lstrip passes over blanks ten times as fast as a regular expression
        rest = window.lstrip()
        at += len(window) - len(rest)
        if rest:
            start, at = at, text.index("\n", at)
            yield text[start:at]


def _unexpected(name: str, value: object) -> BadOption:
    return BadOption(f"{name} must be {LIST_FORMS[name]}, not {excerpt(value)}.")


def _too_long(name: str) -> BadOption:
    return BadOption(f"{name} is longer than {MAX_LIST_LENGTH:,} characters. Give less.")


def _decoded(name: str, value: object) -> object:
    """Text that begins as a JSON array or object does is read as one."""
    if not isinstance(value, str):
        return value
    if len(value) > 4 * MAX_LIST_LENGTH:  # JSON's escapes take room
        raise _too_long(name)
    text = value.lstrip("\ufeff \t\r\n")
    if not text.startswith(("[", "{")):
        return text
    if text.count(",") + text.count("[") + text.count("{") > 10 * MAX_PHRASES and not name.startswith("srgs"):
        raise _too_many(name)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise BadOption(f"{name} begins as JSON does, but is not valid JSON. Give {LIST_FORMS[name]}.") from None


def _too_many(name: str) -> BadOption:
    return BadOption(f"{name} holds more than {MAX_PHRASES:,} entries. Give fewer.")


def _items(name: str, value: object) -> Iterable[object]:
    if isinstance(value, Mapping | bytes | bytearray) or not isinstance(value, Iterable):
        raise _unexpected(name, value)
    return [value] if isinstance(value, str) else value


def _tidy(name: str, text: object) -> str:
    if not isinstance(text, str):
        raise BadOption(f"{name} must hold strings, not {excerpt(text)}. Put each in quotes.")
    if len(text) > MAX_TEXT_LENGTH:
        raise BadOption(f"{name}: {excerpt(text)} is longer than {MAX_TEXT_LENGTH} characters. Separate with commas.")
    tidied = " ".join(text.split())
    if not tidied or not tidied.isprintable():
        raise BadOption(f"{name}: {excerpt(text)} is blank or has a control character. Correct it, or leave it out.")
    return tidied


def _pairs(name: str, value: object) -> Iterator[tuple[object, object]]:
    value = _decoded(name, value)
    if isinstance(value, Mapping):
        yield from value.items()
        return
    for item in entries(value) if isinstance(value, str) else _items(name, value):
        if name in ("phrases", "commands"):
            yield item, [item]
        elif isinstance(item, str) and ":" in item:
            yield item.partition(":")[::2]
        else:
            raise _unexpected(name, item)


def read_wordings(name: str, *values: object) -> dict[str, tuple[str, ...]]:
    """Each meaning with its wordings, or each word with its pronunciations, or each key with its commands."""
    found: dict[str, tuple[str, ...]] = {}
    count = length = 0
    for value in values:
        for key, listed in _pairs(name, value):
            meaning, texts = _tidy(name, key), []
            for item in _items(name, listed):
                texts.append(meaning if item is key else _tidy(name, item))
                count, length = count + 1, length + len(texts[-1])
                if count > MAX_PHRASES:
                    raise _too_many(name)
            if not texts:
                raise BadOption(f"{name}: {excerpt(meaning)} has no wordings. Give it one, or leave it out.")
            if length > MAX_LIST_LENGTH:
                raise _too_long(name)
            if name == "pronunciations" and " " in meaning:
                raise BadOption(f"pronunciations: {excerpt(meaning)} is more than one word. Give each on its own.")
            found[meaning] = tuple(dict.fromkeys([*found.get(meaning, ()), *texts]))
    if name == "phrases" and not found:
        raise BadOption("phrases is empty, so nothing could match. Give at least one, or leave the option out.")
    return found


def read_grammars(*values: object) -> tuple[str, ...]:
    texts: list[str] = []
    for text in (text for value in values for text in _items("srgs", _decoded("srgs", value))):
        if not isinstance(text, str):
            raise _unexpected("srgs", text)
        texts.append(text)
        if len(texts) > MAX_GRAMMARS:
            raise BadOption(f"srgs holds more than {MAX_GRAMMARS} grammars. Join some of them.")
        if sum(map(len, texts)) > MAX_LIST_LENGTH:
            raise _too_long("srgs")
        _check_unicode("srgs", text)
    if not texts:
        raise _unexpected("srgs", [])
    return tuple(texts)


def read_grammar_files(*values: object) -> dict[str, str]:
    files: dict[str, str] = {}
    for value in values:
        listed = _decoded("srgs_files", value)
        if not isinstance(listed, Mapping):
            raise _unexpected("srgs_files", value)
        for uri, text in listed.items():
            if not isinstance(uri, str) or not isinstance(text, str):
                raise _unexpected("srgs_files", text if isinstance(uri, str) else uri)
            _check_unicode("srgs_files", uri + text)
            if files.setdefault(uri, text) != text:
                raise BadOption(f"srgs_files gives two texts for {excerpt(uri)}. Give one.")
            if len(files) > MAX_GRAMMAR_FILES:
                raise BadOption(f"srgs_files holds more than {MAX_GRAMMAR_FILES} files. Join some of them.")
    if sum(map(len, [*files, *files.values()])) > MAX_LIST_LENGTH:
        raise _too_long("srgs_files")
    return files


def _check_unicode(name: str, text: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BadOption(f"{name} holds half of a surrogate pair. Send it as valid Unicode.") from None
