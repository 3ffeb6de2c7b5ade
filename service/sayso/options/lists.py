"""Reads the options that are lists or objects, from JSON values or from the text of a URL, a form or a flag."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping

from sayso.errors import BadOption, excerpt
from sayso.options.tables import GROUPED_NUMBER, MAX_ENTRIES, Table, too_many
from sayso.saved_text import parse_json

MAX_TEXT_LENGTH = 512  # characters of a choice or a phrase, and of any plain option but the pattern
MAX_LIST_LENGTH = 1_000_000  # characters of all an option's phrases
MAX_GRAMMAR_LENGTH = 8_000_000  # characters of all the grammars of srgs, and of all those of srgs_files
MAX_GRAMMARS = 256  # in srgs, and in srgs_files

GRAMMAR_OPTIONS = ("srgs", "srgs_files")

_MAX_BLANK_CHOICES = 3 * MAX_ENTRIES  # in an array
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_FORMS = {
    "phrases": "a comma-separated string, an array of strings, or an object from each meaning to its wordings",
    "command_keys": "keys with their commands, such as 0:agent,*:repeat, or an object",
    "pronunciations": 'an object from a word to ways of saying it, such as {"Nguyen": ["win", "N UW Y EH N"]}',
    "srgs": "the text of a grammar in SRGS XML, SRGS ABNF or JSGF, or an array of them",
    "srgs_files": "an object from each URI that srgs refers to, to that file's text",
}
LIST_FORMS = _FORMS | {"commands": _FORMS["phrases"]}
CHOICES_FORM = "a comma-separated string or an array of strings"
_ALL_FORMS = LIST_FORMS | {"choices": CHOICES_FORM}


def _unexpected(name: str, value: object) -> BadOption:
    return BadOption(f"{name} must be {_ALL_FORMS[name]}, not {excerpt(value)}.")


def _limit(name: str) -> int:
    return MAX_GRAMMAR_LENGTH if name in GRAMMAR_OPTIONS else MAX_LIST_LENGTH


def _too_long(name: str) -> BadOption:
    return BadOption(f"{name} is longer than {_limit(name):,} characters. Give less.")


def _decoded(name: str, value: object) -> object:
    """Text that begins as a JSON array or object does is read as one."""
    if not isinstance(value, str):
        return value
    if len(value) > 4 * _limit(name):  # JSON's escapes take room
        raise _too_long(name)
    text = value.lstrip("\ufeff \t\r\n")
    if not text.startswith(("[", "{")):
        return type(value)(value.removeprefix("\ufeff"))  # a FileText stays one
    structure = _JSON_STRING.sub("", text) if name in GRAMMAR_OPTIONS else text
    if sum(map(structure.count, ",[{")) > 10 * MAX_ENTRIES:
        raise too_many(name)
    try:
        return parse_json(text)
    except BadOption as error:
        raise BadOption(f"{name}: {error}") from None
    except (ValueError, RecursionError) as error:
        place = f", at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise BadOption(f"{name} begins as JSON does, but is not valid JSON{place}. Give {_ALL_FORMS[name]}.") from None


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
    if isinstance(value, str):
        table = Table(name, value)
        yield from table.wordings() if name in ("phrases", "commands") else table.pairs()
        return
    for item in _items(name, value):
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
                if count > MAX_ENTRIES:
                    raise too_many(name)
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


def read_choices(value: object) -> tuple[str, ...]:
    value = _decoded("choices", value)
    if isinstance(value, str):
        value = Table("choices", value).choices()
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = [value]
    choices = []
    for number, choice in enumerate(_items("choices", value), 1):
        if not isinstance(choice, str):
            raise BadOption(
                f"choices must be strings, but choice {number} is {excerpt(choice)}. "
                "Put each in quotes: a number would lose its leading zeros."
            )
        if len(choice) > MAX_TEXT_LENGTH:
            raise BadOption(
                f"choices: choice {number}, {excerpt(choice)}, is longer than {MAX_TEXT_LENGTH} characters. "
                "Separate choices with commas."
            )
        if trimmed := choice.strip():
            is_grouped = "," in trimmed and GROUPED_NUMBER.fullmatch(trimmed)
            choices.append(trimmed.replace(",", "") if is_grouped else trimmed)
        if len(choices) > MAX_ENTRIES or number - len(choices) > _MAX_BLANK_CHOICES:
            raise too_many("choices")
    if not choices:
        raise BadOption("choices is empty, so nothing could match. Give at least one, or leave the option out.")
    return tuple(choices)


def read_grammars(*values: object) -> tuple[str, ...]:
    texts: list[str] = []
    for text in (text for value in values for text in _items("srgs", _decoded("srgs", value))):
        if not isinstance(text, str):
            raise _unexpected("srgs", text)
        texts.append(text)
        if len(texts) > MAX_GRAMMARS:
            raise BadOption(f"srgs holds more than {MAX_GRAMMARS} grammars. Join some of them.")
        if sum(map(len, texts)) > MAX_GRAMMAR_LENGTH:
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
            if len(files) > MAX_GRAMMARS:
                raise BadOption(f"srgs_files holds more than {MAX_GRAMMARS} files. Join some of them.")
    if sum(map(len, [*files, *files.values()])) > MAX_GRAMMAR_LENGTH:
        raise _too_long("srgs_files")
    return files


def _check_unicode(name: str, text: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BadOption(f"{name} holds half of a surrogate pair. Send it as valid Unicode.") from None
