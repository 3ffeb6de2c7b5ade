"""The subcommands that make a model: train, adapt, calibrate and average."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say, validating
from sayso_train.cli.large import bundle_to_change
from sayso_train.cli.synthesis import synthetic_folder

if TYPE_CHECKING:
    from sayso.bundles.archive import Bundle

_HIGHEST_RATE = 0.1
_SYNTHESISE_HELP = "In English, add synthesised answers and near misses. It needs espeak-ng, and downloads voices."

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
        with validating(text_encoding) as validation:
            if bundle and bundle.manifest.second_pass and bundle.manifest.language == recipe.language:
                validation.notes.append("train makes a model with one pass. To keep the second pass, use adapt.")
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
    second_pass: Annotated[bool, typer.Option(help="Whether to adapt the second pass too.")] = True,
    hold_out: Annotated[float, typer.Option(min=0, max=0.5, help="The share of clips to check the result on.")] = 0.2,
    corrections: shared.Corrections = None,
    grammar: shared.Grammar = None,
    phrases: shared.Phrases = None,
    commands: shared.Commands = None,
    pronunciations: shared.Pronunciations = None,
    srgs: shared.Srgs = None,
    date_order: shared.DateOrder = None,
    today: shared.Today = None,
    row_options: shared.RowOptions = True,
) -> None:
    """Fine-tune both passes of a model on your own recordings. The recognition options are for rows that have none."""
    check_writable(out)
    from sayso_train.adaptation import held_out, networks
    from sayso_train.adaptation.data import adaptation_data
    from sayso_train.train.distributed import join_process_group

    bundle, sources, checkpoint = bundle_to_change(model), [*data, *(more or [])], _checkpoint(out)
    lists = {"phrases": phrases, "commands": commands, "pronunciations": pronunciations, "srgs": srgs}
    options = shared.flag_options(**lists, grammar=grammar, date_order=date_order, today=today)
    shared.set_up_torch(threads)
    with join_process_group(device) as processes, tempfile.TemporaryDirectory() as scratch:
        with (
            validating(text_encoding, corrections) as validation,
            progress_bars() as progress,
        ):
            own = adaptation_data(bundle, sources, options, row_options, hold_out, Path(scratch), validation, progress)
            job = networks.adaptation_job(bundle, own.clips, keep, updates, seed, own.new_words)
            if second_pass and bundle.manifest.second_pass and not job.recipe.encoder:
                validation.notes.append("The bundle does not record its second pass's shape, so that stays as it is.")
        say(f"Adapting on {len(own.clips)} clips, with {len(own.held_out)} more held out.")
        with progress_bars() as progress:
            adapted = networks.adapt(replace(job, processes=processes), checkpoint, progress, second_pass)
            findings = ["No clips were held out, so test the result on other speakers with evaluate."]
            if processes.leads and own.held_out:
                adapted, findings = held_out.each_checked(bundle, adapted, own.held_out, progress)
    if processes.leads:
        say("\n".join(findings))
        _write(adapted.with_notes(adapted_from=open_bundle(model).sized(None).version), out)
        for file in (checkpoint, networks.second_checkpoint(checkpoint)):
            file.unlink(missing_ok=True)


def calibrate(
    model: shared.ModelName,
    data: Data,
    out: shared.OutBundle,
    more: shared.MoreSources = None,
    seed: shared.Seed = 0,
    text_encoding: shared.TextEncoding = None,
    new_grammars: Annotated[bool, typer.Option("--new-grammars", help="First take the recipe's present ones.")] = False,
    synthesise: Annotated[bool, typer.Option("--synthesise", help=_SYNTHESISE_HELP)] = False,
) -> None:
    """Fit a model's confidence to recordings that it was not trained on: a data folder's dev split, or your own."""
    check_writable(out)
    from sayso_train import jobs, pipeline
    from sayso_train.export.bundle import with_grammars_of

    bundle = bundle_to_change(model)
    if new_grammars:
        bundle = with_grammars_of(jobs.find_recipe(jobs.recipe_of(bundle).language), bundle)
    shared.set_up_torch(1)
    with validating(text_encoding) as validation:
        job = jobs.calibration_job(jobs.recipe_of(bundle), [*data, *(more or [])], seed, validation)
    say(f"Calibrating on {len(job.dev)} clips.")
    calibrated = pipeline.calibrated(bundle, replace(job, synthetic=synthetic_folder(None) if synthesise else None))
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

    old, new = open_bundle(earlier).sized(None), bundle_to_change(later)
    shared.set_up_torch(1)
    with validating(text_encoding) as validation:
        job = jobs.calibration_job(jobs.recipe_of(new), [*data, *(more or [])], seed, validation)
    say(f"Averaging, then calibrating on {len(job.dev)} clips.")
    _write(averaging.average(job, old, new), out)
