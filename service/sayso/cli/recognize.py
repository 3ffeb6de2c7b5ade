"""`sayso recognize`."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from sayso.cli.flags import Key, Url, with_options
from sayso.cli.local import local_recognizer
from sayso.errors import BadAudio, TooLarge
from sayso.results import ANSWERED, Result


def _show(file: str, result: Result, as_json: bool, alone: bool) -> None:
    if as_json:
        print(json.dumps({"file": file, **result.to_dict()}), flush=True)
        return
    print(result.text if alone else f"{file}\t{result.text}", flush=True)
    if result.status not in ANSWERED:
        cause = f" ({result.cause})" if result.cause else ""
        print(f"sayso: {file}: {result.status}{cause}", file=sys.stderr)


@with_options(streaming=False)
def recognize(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Audio files; - is standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print each whole result, as a line of JSON.")] = False,
    url: Url = None,
    key: Key = None,
    *,
    options: dict[str, Any],
) -> None:
    """Recognise files, each as one utterance. With no --url, --model may also be a bundle's path."""
    failed = False
    hear: Callable[[bytes | Path], Result]
    with ExitStack() as cleanup:
        if url is None:
            hear = partial(local_recognizer(options.pop("model", "en")).recognize, **options)
        else:
            from sayso.client import Client

            hear = partial(cleanup.enter_context(Client(url, key=key)).recognize, **options)
        for file in files:
            shown = os.fsencode(file).decode(errors="backslashreplace")
            try:
                _show(shown, hear(sys.stdin.buffer.read() if file == "-" else Path(file)), as_json, len(files) == 1)
            except (BadAudio, TooLarge) as error:  # the other files may still be good
                print(f"sayso: {shown}: {error}", file=sys.stderr)
                failed = True
    if failed:
        raise typer.Exit(1)
