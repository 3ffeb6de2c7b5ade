"""`sayso models`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.cli.flags import Key

if TYPE_CHECKING:
    from sayso.client import Client

DEFAULT_URL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option(envvar="SAYSO_URL", help="The server.")]
Token = Annotated[str | None, typer.Option(envvar="SAYSO_ADMIN_TOKEN", help="The server's admin token.")]
Name = Annotated[str, typer.Argument(help="The model's name.")]

app = typer.Typer(no_args_is_help=True, help="List and change a server's models.")


def _client(url: str, secret: str | None) -> "Client":
    from sayso.client import Client

    return Client(url, key=secret)


@app.command("list")
def list_models(
    url: Url = DEFAULT_URL,
    key: Key = None,
    token: Token = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole entries, as JSON.")] = False,
) -> None:
    """Show the models that are serving."""
    with _client(url, key or token) as client:
        entries = client.models()
    if as_json:
        print(json.dumps(entries))
        return
    rows = [("NAME", "VERSION", "LANGUAGE", "GRAMMARS")]
    rows += [(entry["id"], entry["version"], entry["language"], ",".join(entry["grammars"])) for entry in entries]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command()
def push(
    name: Name,
    bundle: Annotated[Path, typer.Argument(help="A .sayso file.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Have a bundle serve under a name. Calls in progress are not disturbed."""
    with _client(url, token) as client:
        print(f"{name} is now version {client.push(name, bundle)['version']}")


@app.command()
def rollback(name: Name, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Go back to a model's version before."""
    with _client(url, token) as client:
        print(f"{name} is back at version {client.rollback(name)['version']}")


@app.command()
def remove(name: Name, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Remove every pushed version of a model. A shipped one of that name serves again."""
    with _client(url, token) as client:
        client.remove(name)
    print(f"{name}'s pushed versions are removed")
