"""`sayso recognize`."""

import json
import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from sayso.cli.flags import with_options
from sayso.errors import BadAudio, TooLarge
from sayso.results import Result

Recognize = Callable[[bytes | Path], Result]


def _in_process(options: dict[str, Any]) -> Recognize:
    """A name means what it would to a server here: the model directory comes before the shipped models."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from sayso.recognizer import Recognizer
    from sayso.settings import read_settings
    from sayso.store.folder import NAME_PATTERN, Folder

    model, settings = options.pop("model", "en"), read_settings()
    if re.fullmatch(NAME_PATTERN, model):
        pushed = Folder(settings.model_dir, settings.keep_versions).current(model)
        model = pushed if os.access(pushed, os.R_OK) else model
    return partial(Recognizer(model).recognize, **options)


def _show(file: str, result: Result, as_json: bool, alone: bool) -> None:
    if as_json:
        print(json.dumps({"file": file, **result.to_dict()}), flush=True)
        return
    print(result.text if alone else f"{file}\t{result.text}", flush=True)
    if result.status != "match":
        print(f"sayso: {file}: {result.status}", file=sys.stderr)


@with_options(streaming=False)
def recognize(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Audio files; - is standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print each whole result, as a line of JSON.")] = False,
    url: Annotated[str | None, typer.Option(help="A server to ask, instead of loading the model here.")] = None,
    key: Annotated[str | None, typer.Option(envvar="SAYSO_API_KEY", help="The server's API key.")] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Recognise files, each as one utterance. With no --url, --model may also be a bundle's path."""
    failed = False
    with ExitStack() as cleanup:
        if url is None:
            hear = _in_process(options)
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
