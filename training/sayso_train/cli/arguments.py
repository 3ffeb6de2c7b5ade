"""The arguments that several subcommands share, and their checks."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.errors import BadOption

if TYPE_CHECKING:
    from rich.progress import Progress

    from sayso.options import Options
    from sayso_train.manifests.rows import ValidationReport

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A shipped model's name, or a bundle's path.")]
RecipeName = Annotated[str, typer.Argument(metavar="RECIPE", help="The language's recipe: en, zh or it.")]
Sources = Annotated[
    list[Path], typer.Option("--data", help="Manifests (JSON Lines, CSV, xlsx), captures or Kaldi folders.")
]
# An option takes one value, so the rest of `--data a b c` arrive as arguments.
MoreSources = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")]
OutBundle = Annotated[Path, typer.Option("--out", help="The bundle to write, NAME.sayso.")]
TextEncoding = Annotated[str | None, typer.Option(help="Of manifests, such as utf-16 or gb18030. [default: UTF-8]")]
Corrections = Annotated[
    Path | None, typer.Option(help="The file of corrected labels. [default: sayso-corrections.ndjson, by the manifest]")
]
Grammar = Annotated[str | None, typer.Option(help="Such as digits, boolean, date or syllables.")]
Phrases = Annotated[list[str] | None, typer.Option(help="What may be said, with commas between, or @FILE.")]
Commands = Annotated[list[str] | None, typer.Option(help="Phrases that are active beside the grammar, or @FILE.")]
Pronunciations = Annotated[
    list[str] | None, typer.Option(help="A JSON object from words to ways of saying them, or @FILE.")
]
Srgs = Annotated[list[str] | None, typer.Option(help="A grammar in SRGS or JSGF, as @FILE.")]
DateOrder = Annotated[str | None, typer.Option(help="mdy or dmy.")]
Today = Annotated[str | None, typer.Option(help="The date of the calls, yyyymmdd, for answers such as 'tomorrow'.")]
RowOptions = Annotated[bool, typer.Option(help="Whether a row's own options come before these.")]
SYNTHETIC_HELP = "The folder of synthesised speech. [default: ~/.cache/sayso/synthetic]"
SyntheticFolder = Annotated[Path | None, typer.Option(help=SYNTHETIC_HELP)]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of all random choices.")]
Device = Annotated[str, typer.Option(help="The torch device, such as cpu or cuda.")]
Threads = Annotated[int | None, typer.Option(min=1, max=1024, help="For torch. [default: one for each core]")]


def say(message: str) -> None:
    """Under torchrun, only the first process speaks."""
    if os.environ.get("RANK", "0") == "0":
        print(message, file=sys.stderr)


def flag_options(**flags: object) -> "Options":
    """The recognition options that a command was given, with each @FILE read."""
    from sayso.grammar.srgs.local_files import with_files
    from sayso.options import parse_options
    from sayso.options.files import named_path

    listed = {name: value if isinstance(value, list) else [value] for name, value in flags.items()}
    given = [(name, named_path(name, value)) for name, values in listed.items() for value in values]
    return parse_options(with_files(given), streaming=False)


def progress_bars() -> "Progress":
    """Bars on a terminal, and plain lines in a file or a pipe."""
    from rich.console import Console
    from rich.progress import Progress

    from sayso_train.cli.progress_lines import ProgressLines

    quiet = os.environ.get("RANK", "0") != "0"
    if not sys.stderr.isatty():
        return ProgressLines(quiet)
    return Progress(console=Console(stderr=True, quiet=quiet, log_path=False, markup=False), transient=True)


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise BadOption(f"{path} is a folder. Name the file to write.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise BadOption(f"Cannot write in {path.parent}: {error.strerror}. Choose another folder.") from None


@contextmanager
def validating(text_encoding: str | None = None, corrections: Path | None = None) -> Iterator["ValidationReport"]:
    """On leaving, shows the notes and raises BadData for all the bad rows together."""
    from sayso_train.manifests.rows import ValidationReport

    validation = ValidationReport(text_encoding or "UTF-8", corrections=corrections)
    try:
        yield validation
    finally:
        for note in validation.all_notes():
            say(note)
    validation.finish()


def one_blas_thread() -> None:
    """numpy's products are small here, and its idle threads would spin on the cores that the network needs."""
    import scipy.linalg  # noqa: F401 (only libraries that are loaded can be limited)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")


def set_up_torch(threads: int | None) -> None:
    import torch

    torch.set_flush_denormal(True)  # tiny gradients would otherwise slow the processor many times over
    one_blas_thread()
    if threads:
        torch.set_num_threads(threads)
