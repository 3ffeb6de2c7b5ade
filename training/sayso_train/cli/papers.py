"""The subcommand that rebuilds a paper's systems."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from sayso.errors import BadOption
from sayso_papers import PAPERS
from sayso_train.cli import arguments as shared


def paper(
    name: Annotated[str, typer.Argument(metavar="AUTHOR", help=f"The first author: {', '.join(PAPERS)}.")],
    data: Annotated[Path, typer.Option(help="A folder of LANGUAGE/SET-SPLIT.jsonl.")],
    out: Annotated[Path, typer.Option(help="The folder for the best system's bundle.")],
    seed: shared.Seed = 0,
) -> None:
    """Train one of five classic papers' systems on one core, and print its comparison."""
    if name not in PAPERS:
        raise BadOption(f"There is no paper {name!r}. Give one of {', '.join(PAPERS)}.")
    shared.check_writable(out / f"{name}.sayso")
    shared.set_up_torch(1)
    import torch

    from sayso_papers.common.experiment import Experiment

    torch.manual_seed(seed)
    experiment = Experiment(data, seed, shared.say)
    for stem, bundle in import_module(f"sayso_papers.{name}").run(experiment).items():
        bundle.write(path := out / f"{stem}.sayso")
        experiment.log(f"wrote {path}, version {bundle.version}")
