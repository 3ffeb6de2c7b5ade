"""The subcommand that makes a data folder from public corpora."""

from pathlib import Path
from typing import Annotated

import typer

from sayso.errors import BadOption
from sayso_train.cli import arguments as shared

_CORPORA = (
    "speech-commands, librispeech, common-voice, an4, speechocean762, duke-alphanumeric, getgoing, aishell, musan or "
    "rirs; or lhotse, for Lhotse's manifests."
)


def prepare(
    corpus: Annotated[str, typer.Argument(metavar="CORPUS", help=_CORPORA)],
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="The folder of your copy of the corpus.")],
    out: Annotated[Path, typer.Option(help="The data folder to make, or to add to.")],
    language: Annotated[str | None, typer.Option(help="Such as en. [default: what the corpus says]")] = None,
    max_hours: Annotated[float | None, typer.Option(help="In each split, spread over the speakers.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace this corpus's rows in the data folder.")] = False,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """List a public corpus in a data folder, for training or measuring. No audio is copied."""
    if max_hours is not None and not max_hours > 0:
        raise BadOption("--max-hours must be over 0. Try 100.")
    shared.check_writable(out / "manifest.jsonl")
    from sayso_train.corpora import preparation

    request = preparation.Request(corpus, sources, out, language, max_hours, replace)
    with shared.validating(text_encoding) as validation:
        print(*preparation.prepare(request, validation), sep="\n")
