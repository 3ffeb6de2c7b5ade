"""The flags that commands share. Those for recognition are made from `Options`, so the two cannot drift apart."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from sayso.options import STREAM_ONLY, Options, parse_options
from sayso.options.files import FROM_FILES, named_path

Command = Callable[..., None]
Url = Annotated[str | None, typer.Option(help="A server to ask, instead of loading the model here.")]
Key = Annotated[str | None, typer.Option(envvar="SAYSO_API_KEY", help="The server's API key.")]

_SWITCHES = [name for name, field in Options.model_fields.items() if field.annotation is bool]


def _flag(name: str, kind: Any, default: object, **details: Any) -> inspect.Parameter:
    spellings = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
    annotation = Annotated[kind, typer.Option(*spellings, **details)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _flags(streaming: bool) -> list[inspect.Parameter]:
    flags = []
    for name, field in Options.model_fields.items():
        hidden = name == "channel" if streaming else name in STREAM_ONLY  # still read, so that the error can say why
        meaning = f"{field.description}{' @FILE reads it from a file.' * (name in FROM_FILES)}"
        shown = "true|false" if name in _SWITCHES else "VALUE"
        flags.append(_flag(name, list[str] | None, None, help=meaning, metavar=shown, hidden=hidden))
    return flags + [_flag(f"no_{name}", bool, False, hidden=True) for name in _SWITCHES]


def with_options(*, streaming: bool) -> Callable[[Command], Command]:
    """Gives a command a flag for each option. Its parameter `options` gets those that were given, checked."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            from sayso.grammar.srgs.local_files import with_files

            given = [(name, named_path(name, v)) for name in Options.model_fields for v in arguments.pop(name) or ()]
            given += [(name, "false") for name in _SWITCHES if arguments.pop(f"no_{name}")]
            options = parse_options(with_files(given), streaming=streaming)
            command(**arguments, options=options.model_dump(exclude_unset=True))

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
        parameters = own + _flags(streaming)
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
