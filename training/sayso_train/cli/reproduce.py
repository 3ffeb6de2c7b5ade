"""The subcommand that rebuilds a shipped model."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say, validating
from sayso_train.cli.synthesis import VOICES_HELP, synthesise_lines, synthetic_folder, work_folder

if TYPE_CHECKING:
    from sayso.bundles.archive import Bundle


def reproduce(
    name: shared.RecipeName,
    data: Annotated[Path, typer.Option(help="A folder of LANGUAGE/SET-SPLIT.jsonl, as `prepare` makes.")],
    out: Annotated[Path | None, typer.Option(help="The bundle to write. [default: NAME.sayso]")] = None,
    voices: Annotated[Path | None, typer.Option(help=VOICES_HELP)] = None,
    stages: Annotated[int | None, typer.Option(min=1, help="Stop after so many. [default: all]")] = None,
    start: Annotated[str | None, typer.Option("--from", help="A bundle of the earlier stages, to go on from.")] = None,
    work: Annotated[Path | None, typer.Option(help="For checkpoints. [default: ~/.cache/sayso/reproduce/NAME]")] = None,
    synthetic: shared.SyntheticFolder = None,
    device: shared.Device = "cpu",
    threads: shared.Threads = None,
) -> None:
    """Run all of a recipe's stages, from a data folder to a calibrated bundle. Run it again to go on after a stop."""
    from sayso_train import jobs
    from sayso_train.pipeline import Job
    from sayso_train.recipes.stages import Stage
    from sayso_train.reproduction.runner import Reproduction
    from sayso_train.train.distributed import join_process_group
    from sayso_train.train.trainer import Schedule

    recipe, folder = jobs.find_recipe(name), synthetic_folder(synthetic)
    out, work = out or Path(f"{name}.sayso"), work or work_folder(name)
    if stages and stages > len(recipe.stages):
        raise BadOption(f"The recipe {name} has {len(recipe.stages)} stages. Give --stages at most that.")
    check_writable(out)
    check_writable(work / "labels" / "any")
    jobs.check_reproducible(recipe, data)
    resume_from = open_bundle(start) if start else None
    shared.set_up_torch(threads)
    with join_process_group(device) as processes, progress_bars() as progress:

        def make_job(stage: Stage, bundle: "Bundle | None") -> Job:
            staged = recipe.at(stage)
            processes.from_leader(lambda: synthesise_lines(staged, voices, folder, progress))
            with validating() as validation:
                job = jobs.training_job(staged, Schedule(0), [data], folder, [], bundle, validation)
            return replace(job, processes=processes)

        reproduction = Reproduction(recipe, make_job, work, progress)
        trained = reproduction.train(stages or len(recipe.stages), resume_from)
        if processes.leads:
            with validating() as validation:
                job = jobs.calibration_job(recipe, [data], 0, validation)
            bundle = reproduction.finish(trained, replace(job, synthetic=folder))
            bundle.write(out)
            say(f"Wrote {out}, version {bundle.version}.")
