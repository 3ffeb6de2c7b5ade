"""The subcommands that run a finished model over recordings: evaluate and align."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sayso.bundles.shipped import open_bundle
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, checked_data, progress_bars, say


def evaluate(
    name: shared.ModelName,
    data: shared.Sources,
    more: shared.MoreSources = None,
    grammar: Annotated[str | None, typer.Option(help="Such as digits, boolean or syllables.")] = None,
    length: Annotated[str | None, typer.Option(help="How many digits or syllables: 6, 4-8 or 6,9.")] = None,
    pattern: Annotated[str | None, typer.Option(help="A regular expression over digits.")] = None,
    checksum: Annotated[str | None, typer.Option(help="luhn")] = None,
    choices: Annotated[str | None, typer.Option(help="The valid entries, with commas between.")] = None,
    tones: Annotated[bool, typer.Option(help="Whether syllables carry tones.")] = True,
    min_confidence: Annotated[float, typer.Option(help="Below this, nothing counts as heard.")] = 0.0,
    report: Annotated[Path | None, typer.Option(help="An HTML page to write, with the details.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """Count a model's errors on transcribed recordings, through the decoder that serves."""
    from sayso.options import parse_options
    from sayso.recognizer import open_model
    from sayso_train.evaluation.outcomes import Evaluation, recognize_clips
    from sayso_train.evaluation.report import as_page, as_text
    from sayso_train.manifests.selection import gather
    from sayso_train.manifests.transcripts import has_tones

    if report:
        check_writable(report)
    constraints = {"grammar": grammar, "length": length, "pattern": pattern, "checksum": checksum, "choices": choices}
    options = parse_options(constraints | {"tones": tones, "min_confidence": min_confidence}, streaming=False)
    shared.one_blas_thread()
    model = open_model(name)
    prompt = model.prompt(options)
    with checked_data(model.manifest.language, text_encoding) as validation:
        clips = gather([*data, *(more or [])], has_tones(model.manifest.grammars), validation)
        if silent := [clip.origin for clip in clips if not clip.words]:
            validation.notes.append(f"Empty transcripts stand for no speech: {len(silent)}, the first at {silent[0]}.")
    with progress_bars() as progress:
        outcomes = list(progress.track(recognize_clips(prompt, clips), len(clips), description="Recognising"))
    evaluation = Evaluation(prompt, outcomes)
    print(json.dumps(evaluation.summary(), indent=2) if as_json else as_text(evaluation.summary()))
    if report:
        report.write_text(as_page(evaluation), encoding="utf-8", errors="replace")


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
    with checked_data(recipe.language, text_encoding) as validation:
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
