"""The subcommand that rebuilds a paper's systems."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from sayso.errors import BadOption
from sayso_papers import PAPERS
from sayso_train.cli import arguments as shared

_WITH_ENCODER = ("lee", "jia")
_ENCODER_HELP = "For lee and jia: compare on a Whisper encoder's features instead, and write no bundle."


def paper(
    name: Annotated[str, typer.Argument(metavar="AUTHOR", help=f"The first author: {', '.join(PAPERS)}.")],
    data: Annotated[Path, typer.Option(help="A folder of LANGUAGE/SET-SPLIT.jsonl.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the best system's bundle.")] = None,
    seed: shared.Seed = 0,
    encoder: Annotated[bool, typer.Option("--encoder", help=_ENCODER_HELP)] = False,
) -> None:
    """Train one of five classic papers' systems on one core, and print its comparison."""
    if name not in PAPERS:
        raise BadOption(f"There is no paper {name!r}. Give one of {', '.join(PAPERS)}.")
    if encoder and name not in _WITH_ENCODER:
        raise BadOption(f"--encoder is only for {' and '.join(_WITH_ENCODER)}. Leave it out.")
    if encoder == bool(out):
        raise BadOption("Give --out, the folder for the bundle, or else --encoder, which writes none.")
    if out:
        shared.check_writable(out / f"{name}.sayso")
    shared.set_up_torch(1)
    import torch

    from sayso_papers.common.experiment import Experiment

    torch.manual_seed(seed)
    experiment, recipe = Experiment(data, seed, shared.say), import_module(f"sayso_papers.{name}")
    if not out:
        recipe.run_on_encoder(experiment)
        return
    for stem, bundle in recipe.run(experiment).items():
        bundle.write(path := out / f"{stem}.sayso")
        experiment.log(f"wrote {path}, version {bundle.version}")
