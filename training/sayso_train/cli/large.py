"""The subcommands that make a large model in steps, as the last stage of `reproduce` does in one."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say, validating
from sayso_train.cli.synthesis import synthetic_folder, work_folder

if TYPE_CHECKING:
    from sayso.bundles.archive import Bundle
    from sayso_train.recipes.recipe import Recipe
    from sayso_train.recipes.stages import EstimatorStage

Start = Annotated[str | None, typer.Option("--from", help="The bundle to build on. [default: the shipped NAME]")]


def bundle_to_change(model: str) -> "Bundle":
    """A large model that is not changed along with the small one is left out, or it would serve in its place."""
    bundle = open_bundle(model)
    if bundle.manifest.large and bundle.at_best().size != "large":
        cure = "" if bundle.size else f" To change and keep the large one too, first run: sayso fetch {model}"
        say(f"The result will have the small model alone.{cure}")
        return bundle.without_large_model()
    return bundle.sized(None)


def _last_stage(name: str, start: str | None) -> tuple["Recipe", "EstimatorStage", "Bundle"]:
    from sayso_train import jobs

    recipe, stage = jobs.large_recipe(name)
    bundle = open_bundle(start or name)
    theirs = jobs.recipe_of(bundle)
    if (theirs.language, theirs.features) != (recipe.language, recipe.features):
        raise BadOption(f"{start} has another language or other features than the recipe {name}. Give another --from.")
    return recipe, stage, bundle.sized(None)


def _with_layers(recipe: "Recipe", listed: str) -> "Recipe":
    assert recipe.large
    cached, wanted = recipe.large.cached_layers, {layer.strip() for layer in listed.split(",")}
    if len(layers := tuple(layer for layer in cached if str(layer) in wanted)) < len(wanted):
        raise BadOption(f"The cache has the layers {','.join(map(str, cached))}. Give --layers some of those.")
    return replace(recipe, large=replace(recipe.large, shape=replace(recipe.large.shape, layers=layers)))


def encode(
    name: shared.RecipeName,
    data: Annotated[Path, typer.Option(help="A folder of LANGUAGE/SET-SPLIT.jsonl, as `prepare` makes.")],
    hours: Annotated[float | None, typer.Option(min=0, max=4000, help="Of examples. [default: the recipe's]")] = None,
    start: Start = None,
    synthetic: shared.SyntheticFolder = None,
) -> None:
    """Cache the frozen encoder's outputs for augmented examples. Run it again to go on after a stop."""
    from sayso_train import jobs
    from sayso_train.reproduction.encoding import encode_examples
    from sayso_train.train.trainer import Schedule

    recipe, stage, bundle = _last_stage(name, start)
    check_writable(work_folder(name) / "labels" / "any")
    jobs.check_reproducible(recipe, data)
    shared.one_blas_thread()
    with validating() as validation:
        job = jobs.training_job(recipe, Schedule(0), [data], synthetic_folder(synthetic), [], bundle, validation)
    with progress_bars() as progress:
        shards = encode_examples(job, stage.hours if hours is None else hours, work_folder(name) / "labels", progress)
    say(f"{shards[0].parent} has the {len(shards)} shards.")


def estimator(
    name: shared.RecipeName,
    out: shared.OutBundle,
    start: Start = None,
    layers: Annotated[str | None, typer.Option(help="Of those cached, such as 12,18. [default: the recipe's]")] = None,
    epochs: Annotated[int | None, typer.Option(min=1, max=1000, help="[default: the recipe's]")] = None,
    seed: shared.Seed = 0,
    device: shared.Device = "cpu",
    threads: shared.Threads = None,
) -> None:
    """Train a large model's estimator on all that `encode` has cached so far. Run `calibrate` on the result."""
    from sayso_train.data.encoded import SHARDS_AN_HOUR, shards_in
    from sayso_train.pipeline import Job
    from sayso_train.reproduction.encoding import encoded_folder, fetch_encoder
    from sayso_train.reproduction.estimator import train_estimator
    from sayso_train.train.distributed import join_process_group
    from sayso_train.train.trainer import Schedule

    check_writable(out)
    recipe, stage, bundle = _last_stage(name, start)
    recipe = _with_layers(recipe, layers) if layers else recipe
    if not (shards := shards_in(encoded_folder(recipe))):
        raise BadOption(f"{encoded_folder(recipe)} has no shards. Make them with: sayso-train encode {name} --data DIR")
    say(f"Training on {len(shards) / SHARDS_AN_HOUR:g} of the recipe's {stage.hours:g} hours.")
    shared.set_up_torch(threads)
    stage, checkpoint = replace(stage, epochs=epochs or stage.epochs), out.with_suffix(".checkpoint")
    with join_process_group(device) as processes, progress_bars() as progress:
        job = Job(recipe, Schedule(0, seed=seed), [], start=bundle, processes=processes)
        fetch_encoder(job, progress)
        trained = train_estimator(job, stage, shards, checkpoint, progress)
    if processes.leads:
        trained.write(out)
        checkpoint.unlink()
        say(f"Wrote {out}, version {trained.version}.")
