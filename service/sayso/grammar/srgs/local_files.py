"""Reads the options that are given as paths, and with a grammar all the files that it refers to."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from sayso.grammar.srgs.outline import outline
from sayso.options.files import FROM_FILES, read_file
from sayso.options.lists import MAX_GRAMMARS

Pairs = list[tuple[str, object]]


def _referred_to(text: str, folder: Path) -> dict[str, str]:
    """By relative URIs, at any depth. A missing file is left for the compiler, which knows whether it is needed."""
    files: dict[str, str] = {}
    waiting = outline(text).references
    while waiting and len(files) <= MAX_GRAMMARS:
        name = unquote((key := waiting.pop()).partition("?")[0])
        is_relative = ":" not in name and not PurePosixPath(name).is_absolute()
        if key not in files and is_relative and os.path.isfile(folder / name):  # noqa: PTH113 (for impossible names)
            files[key] = read_file("srgs", folder / name)
            waiting += outline(files[key], key).references
    return files


def with_files(options: Iterable[tuple[str, object]]) -> Pairs:
    """The options for `parse_options`, with text in place of each path. `srgs` may also be a list that has paths."""
    read: Pairs = []
    for name, given in options:
        for value in given if name == "srgs" and isinstance(given, list | tuple) and given else [given]:
            if name not in FROM_FILES or not isinstance(value, os.PathLike):
                read.append((name, value))
                continue
            read.append((name, text := read_file(name, Path(value))))
            if name == "srgs" and (files := _referred_to(text, Path(value).parent)):
                read.append(("srgs_files", files))
    return read
