"""Reads the options that a command takes from a file, as @FILE, and a program from a path. A server never does."""

from pathlib import Path

from sayso.errors import BadOption
from sayso.options.lists import GRAMMAR_OPTIONS, LIST_FORMS
from sayso.options.tables import FileText
from sayso.saved_text import decode_grammar, decode_text

FROM_FILES = ("choices", *LIST_FORMS)


def read_file(name: str, path: Path) -> str:
    cure = "Give a grammar's file" if name == "srgs" else "Give a text file with one a line"
    try:
        text = (decode_grammar if name == "srgs" else decode_text)(path.read_bytes(), f"{name}: {path}")
    except OSError as error:
        raise BadOption(f"{name}: cannot read {path} ({error.strerror}). {cure}.") from None
    if not text.strip():
        raise BadOption(f"{name} is empty: there is nothing in {path}. {cure}.")
    return text if name in GRAMMAR_OPTIONS else FileText(text)


def named_path(name: str, value: object, folder: Path = Path()) -> object:
    """The path that @FILE stands for, or else the value."""
    is_named = name in FROM_FILES and isinstance(value, str) and value.startswith("@")
    return folder / str(value)[1:] if is_named else value
