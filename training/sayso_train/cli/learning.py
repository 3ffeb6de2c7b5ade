"""The subcommands that make a model: train, adapt, calibrate and average."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, checked_data, progress_bars, say
from sayso_train.cli.synthesis import synthetic_folder

if TYPE_CHECKING:
    from sayso.bundles.archive import Bundle

_HIGHEST_RATE = 0.1

Data = Annotated[
    list[Path], typer.Option("--data", help="A folder of LANGUAGE/SET-SPLIT.jsonl, or manifests or Kaldi folders.")
]
Updates = Annotated[int | None, typer.Option(min=1, help="How many batches to learn from.", show_default=False)]


def _checkpoint(out: Path) -> Path:
    return out.with_name(out.name + ".checkpoint")


def _write(bundle: "Bundle", out: Path) -> None:
    bundle.write(out)
    say(f"Wrote {out}, version {bundle.version}.")


def train(
    name: shared.RecipeName,
    data: Data,
    out: shared.OutBundle,
    more: shared.MoreSources = None,
    updates: Updates = None,
    seed: shared.Seed = 0,
    start: Annotated[
        str | None, typer.Option("--from", help="The model to start from. [default: the recipe's parent, if any]")
    ] = None,
    without: Annotated[list[str] | None, typer.Option(help="A corpus to leave out. May be repeated.")] = None,
    synthetic: shared.SyntheticFolder = None,
    device: shared.Device = "cpu",
    threads: shared.Threads = None,
    text_encoding: shared.TextEncoding = None,
    learning_rate: Annotated[float | None, typer.Option(help="At its peak. [default: the recipe's]")] = None,
) -> None:
    """Train a model by a recipe. Run it again to go on after a stop."""
    if learning_rate is not None and not 0 < learning_rate <= _HIGHEST_RATE:
        raise BadOption(f"--learning-rate must be over 0 and at most {_HIGHEST_RATE}. Try 0.002.")
    check_writable(out)
    from sayso_train import jobs, pipeline
    from sayso_train.train.distributed import join_process_group
    from sayso_train.train.trainer import Schedule

    recipe = jobs.find_recipe(name)
    parent = start or recipe.parent
    bundle = open_bundle(parent) if parent else None
    schedule = Schedule(updates or recipe.updates, learning_rate or recipe.learning_rate, seed=seed)
    shared.set_up_torch(threads)
    with join_process_group(device) as processes:
        with checked_data(recipe.language, text_encoding) as validation:
            sources = [*data, *(more or [])]
            job = jobs.training_job(
                recipe, schedule, sources, synthetic_folder(synthetic), without or [], bundle, validation
            )
        with progress_bars() as progress:
            fitted = pipeline.fit(replace(job, processes=processes), _checkpoint(out), progress)
    if processes.leads:
        with progress_bars() as progress:
            _write(pipeline.export(job, fitted, progress), out)
        _checkpoint(out).unlink(missing_ok=True)


def adapt(
    model: shared.ModelName,
    data: shared.Sources,
    out: shared.OutBundle,
    more: shared.MoreSources = None,
    keep: Annotated[Path | None, typer.Option(help="The data folder that the model was trained on, to mix in.")] = None,
    updates: Updates = None,
    seed: shared.Seed = 0,
    device: shared.Device = "cpu",
    threads: shared.Threads = None,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """Fine-tune a model on your own recordings. Its grammars and calibration stay."""
    check_writable(out)
    from sayso_train import adaptation, jobs
    from sayso_train.train.distributed import join_process_group

    bundle = open_bundle(model)
    shared.set_up_torch(threads)
    with join_process_group(device) as processes:
        with checked_data(bundle.manifest.language, text_encoding) as validation:
            clips = jobs.own_clips(jobs.recipe_of(bundle), [*data, *(more or [])], validation)
            job = adaptation.adaptation_job(bundle, clips, keep, updates, seed)
        with progress_bars() as progress:
            adapted = adaptation.adapt(replace(job, processes=processes), bundle, _checkpoint(out), progress)
    if processes.leads:
        _write(adapted, out)
        _checkpoint(out).unlink(missing_ok=True)


def calibrate(
    model: shared.ModelName,
    data: Data,
    out: shared.OutBundle,
    more: shared.MoreSources = None,
    seed: shared.Seed = 0,
    text_encoding: shared.TextEncoding = None,
    new_grammars: Annotated[bool, typer.Option("--new-grammars", help="First take the recipe's present ones.")] = False,
) -> None:
    """Fit a model's confidence to recordings that it was not trained on: a data folder's dev split, or your own."""
    check_writable(out)
    from sayso_train import jobs, pipeline
    from sayso_train.export.bundle import with_grammars_of

    bundle = open_bundle(model)
    if new_grammars:
        bundle = with_grammars_of(jobs.find_recipe(jobs.recipe_of(bundle).language), bundle)
    shared.set_up_torch(1)
    with checked_data(bundle.manifest.language, text_encoding) as validation:
        job = jobs.calibration_job(jobs.recipe_of(bundle), [*data, *(more or [])], seed, validation)
    say(f"Calibrating on {len(job.dev)} clips.")
    calibrated = pipeline.calibrated(bundle, job)
    for name, grammar in calibrated.manifest.grammars.items():
        if grammar.calibration == bundle.manifest.grammars[name].calibration:
            say(f"The calibration of {name} is unchanged.")
    _write(calibrated, out)


def average(
    earlier: Annotated[str, typer.Argument(metavar="EARLIER", help="A shipped model's name, or a bundle's path.")],
    later: Annotated[str, typer.Argument(metavar="LATER", help="A model that was trained --from it.")],
    data: Data,
    out: shared.OutBundle,
    more: shared.MoreSources = None,
    seed: shared.Seed = 0,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """Average the weights of two stages of one training run, and calibrate the result as `calibrate` does."""
    check_writable(out)
    from sayso_train import averaging, jobs

    old, new = open_bundle(earlier), open_bundle(later)
    shared.set_up_torch(1)
    with checked_data(new.manifest.language, text_encoding) as validation:
        job = jobs.calibration_job(jobs.recipe_of(new), [*data, *(more or [])], seed, validation)
    say(f"Averaging, then calibrating on {len(job.dev)} clips.")
    _write(averaging.average(job, old, new), out)
