"""The `sayso` command. Each subcommand imports what it needs when it runs, so that the others start quickly."""

import sys
from typing import Annotated

import typer

from sayso.cli import fetch, listen, load, models, parse, recognize, serve
from sayso.errors import SaysoError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(serve.serve)
app.command()(recognize.recognize)
app.command()(parse.parse)
app.command()(listen.listen)
app.command()(load.load)
app.command()(fetch.fetch)
app.add_typer(models.app, name="models")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sayso {version('sayso')}")
        raise typer.Exit


@app.callback()
def _sayso(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Recognises what callers say or key: digits, dates, amounts, spellings, menus and SRGS grammars.

    It ships models for English, Mandarin and Italian.
    """


def main() -> None:
    """Exits with 1 after an error, and with 2 if the command line cannot be read."""
    try:
        app(prog_name="sayso")
    except SaysoError as error:
        sys.exit(f"sayso: {error}")
