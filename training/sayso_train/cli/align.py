"""The subcommand that finds the times of words in recordings."""

from pathlib import Path
from typing import Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say, validating


def align(
    name: shared.ModelName,
    data: shared.Sources,
    out: Annotated[Path, typer.Option(help="The folder for words.ctm, units.ctm and a TextGrid for each recording.")],
    more: shared.MoreSources = None,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """Find the times of the words and sounds in transcribed recordings."""
    check_writable(out / "words.ctm")
    from sayso.self_test.loading import load_model
    from sayso_train import jobs
    from sayso_train.manifests.rows import ValidationReport
    from sayso_train.timings import time_clips, write_timings

    shared.one_blas_thread()
    bundle = open_bundle(name)
    recipe, model = jobs.recipe_of(bundle), load_model(Path(name).stem, bundle)
    with validating(text_encoding) as validation:
        clips = jobs.own_clips(recipe, [*data, *(more or [])], validation)
    with progress_bars() as progress:
        timings = list(progress.track(time_clips(model, recipe.lexicon(), clips), len(clips), description="Aligning"))
    write_timings(timings, out)
    failures = ValidationReport()
    for timing in timings:
        if not timing.tiers:
            failures.refuse(timing.clip.origin, "the clip is too short for its words.")
    say(f"Wrote the times of {len(timings) - len(failures.problems)} of {len(timings)} clips in {out}.")
    failures.finish()
