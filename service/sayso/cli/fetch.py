"""`sayso fetch`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.cli.local import keep_to_one_thread

if TYPE_CHECKING:
    from sayso.bundles.archive import Bundle

_LOG_SECONDS = 15  # between updates of the progress, where it cannot be redrawn


class _Terminal:
    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    @contextmanager
    def progress(self, done: int, total: int) -> Iterator[Callable[[int], object]]:
        from tqdm import tqdm

        interval = 0.1 if sys.stderr.isatty() else _LOG_SECONDS
        with tqdm(
            desc="Downloading", initial=done, total=total, unit="B", unit_scale=True, mininterval=interval
        ) as bar:
            yield bar.update


def _bundles_named(name: str) -> list["Bundle"]:
    """The shipped one or the file, and the one that has been pushed under that name."""
    from sayso.bundles.shipped import open_bundle, shipped_bundles
    from sayso.settings import read_settings
    from sayso.store.folder import Folder

    settings = read_settings()
    try:
        pushed = Folder(settings.model_dir, settings.keep_versions).bundles().get(name)
    except OSError:
        pushed = None
    others = [name] if name in shipped_bundles() or not pushed else []
    return [open_bundle(source) for source in (*others, pushed) if source]


def fetch(
    model: Annotated[
        str | None, typer.Argument(help="A model's name, or a bundle's path. [default: every shipped model]")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--from", help="A folder with the encoder's files, so that nothing is downloaded.")
    ] = None,
) -> None:
    """Download and prepare the encoder of a large model. Run it again to go on after a stop."""
    keep_to_one_thread()
    from sayso.acoustic.encoders import fetching
    from sayso.bundles.shipped import open_bundle, shipped_bundles, shipped_name
    from sayso.bundles.sizes import no_large_model
    from sayso.self_test.loading import load_model

    terminal, name = _Terminal(), model and shipped_name(model)[0]
    named = [(name, bundle) for bundle in _bundles_named(name)] if name else []
    named = named or [(name, open_bundle(name)) for name in shipped_bundles()]
    if not any(bundle.manifest.large for _, bundle in named):
        if name:
            raise no_large_model(name)
        terminal.say("No shipped bundle has a large model, so there is nothing to fetch.")
    for name, bundle in named:
        if large := bundle.manifest.large:
            is_new = fetching.fetch(large.encoder, terminal, folder)
            load_model(name, bundle.sized("large"))
            news = "is ready. Servers that use this cache take it up" if is_new else "had been fetched, and is intact"
            terminal.say(f"The large model of {name} {news}.")
