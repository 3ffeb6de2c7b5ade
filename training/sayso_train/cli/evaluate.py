"""The subcommand that measures a model on labelled recordings, and opens their labels for review."""

import json
import os
import re
import sys
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sayso.errors import BadOption, excerpt
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say, validating

if TYPE_CHECKING:
    from sayso_train.evaluation.hearing import Question


def _option(meaning: str) -> Any:
    return typer.Option(help=meaning, show_default=False)


def _share(written: str) -> float:
    found = re.fullmatch(r"(\d*\.?\d+) ?(%?)", written.strip().replace(",", "."))
    share = float(found[1]) / (100 if found[2] else 1) if found else 0.0
    if not 1e-6 <= share < 1:
        raise BadOption(f"--wrong-accepts must be a share of the entries, such as 1% or 0.01, not {excerpt(written)}.")
    return share


def _check_outputs(report: Path | None, corrections: Path | None, asked: "list[Question]") -> None:
    """Neither may be a file of the user's data."""
    from sayso_train.manifests.corrections import FILE_NAME, is_corrections_file

    if corrections and not is_corrections_file(corrections):
        raise BadOption(f"{corrections} holds something other than corrections. Give --corrections a file of its own.")
    if report and report.exists():
        clips = [question.clip for question in asked]
        manifests = {Path(re.sub(r"(\[[^][]*\])?:\d+$", "", clip.origin)) for clip in clips}
        inputs = {*manifests, *(clip.path for clip in clips), *filter(None, [corrections])}
        if report.name == FILE_NAME or any(path.exists() and path.samefile(report) for path in inputs):
            raise BadOption(f"{report} is part of the data. Give --report a file of its own, such as report.html.")


def _open_page(address: str) -> None:
    say(f"Review the labels at {address}\nEach is saved as you go. Press Ctrl-C here when you have finished.")
    has_windows = sys.platform in ("darwin", "win32") or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}
    if has_windows and sys.stderr.isatty():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def evaluate(
    name: shared.ModelName,
    data: shared.Sources,
    more: shared.MoreSources = None,
    grammar: shared.Grammar = None,
    length: Annotated[str | None, _option("How many digits or syllables: 6, 4-8 or 6,9.")] = None,
    pattern: Annotated[str | None, _option("A regular expression for the whole entry.")] = None,
    checksum: Annotated[str | None, _option("luhn")] = None,
    choices: Annotated[list[str] | None, _option("The valid entries, with commas between, or @FILE.")] = None,
    phrases: shared.Phrases = None,
    commands: shared.Commands = None,
    pronunciations: shared.Pronunciations = None,
    srgs: shared.Srgs = None,
    date_order: shared.DateOrder = None,
    today: shared.Today = None,
    effort: Annotated[str | None, _option("auto, fast or full.")] = None,
    tones: Annotated[bool, typer.Option(help="Whether syllables carry tones.")] = True,
    min_confidence: Annotated[float | None, _option("Below this, nothing counts as heard. [default: 0]")] = None,
    tag: Annotated[str | None, _option("The tag of rows that have none.")] = None,
    row_options: shared.RowOptions = True,
    only_tag: Annotated[list[str] | None, _option("Hear only the rows with this tag. May be repeated.")] = None,
    sample: Annotated[int | None, typer.Option(min=1, help="Hear a fixed random sample of so many rows a tag.")] = None,
    wrong_accepts: Annotated[str, typer.Option(help="The share of entries to recommend thresholds for.")] = "1%",
    report: Annotated[Path | None, _option("An HTML page to write, with the details.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    review: Annotated[
        bool, typer.Option("--review", help="Listen to errors and correct labels, in a browser.")
    ] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For --review. 0 takes any that is free.")] = 0,
    corrections: shared.Corrections = None,
    text_encoding: shared.TextEncoding = None,
) -> None:
    """Count a model's errors on labelled recordings, each with its own options, and recommend thresholds."""
    from sayso.recognizer import open_model
    from sayso_train.evaluation.hearing import hear_all, judge, questions
    from sayso_train.evaluation.outcomes import Evaluation
    from sayso_train.evaluation.report import as_page, as_text
    from sayso_train.evaluation.selection import in_language_of, sampled, with_tags
    from sayso_train.manifests.selection import gather
    from sayso_train.manifests.transcripts import has_tones

    share = _share(wrong_accepts)
    if report:
        check_writable(report)
    texts: dict[str, object] = {"grammar": grammar, "length": length, "pattern": pattern, "checksum": checksum}
    texts |= {
        "choices": choices,
        "phrases": phrases,
        "commands": commands,
        "pronunciations": pronunciations,
        "srgs": srgs,
    }
    texts |= {"date_order": date_order, "today": today, "effort": effort, "tag": tag}
    options = shared.flag_options(**texts, tones=tones, min_confidence=min_confidence)
    shared.one_blas_thread()
    model = open_model(name)
    prompt = model.prompt(options)
    with validating(text_encoding, corrections) as validation:
        validation.takes_decimals = bool(prompt.grammar.interpreter)
        clips = gather([*data, *(more or [])], has_tones(model.manifest.grammars), validation, with_left_out=True)
        asked = questions(model, in_language_of(model, clips, validation), options, validation, row_options)
        silent = [clip.origin for clip in clips if not (clip.label.written or clip.label.is_guess)]
        if silent:
            validation.notes.append(f"Empty transcripts stand for no speech: {len(silent)}, the first at {silent[0]}.")
    _check_outputs(report, corrections, asked)
    asked = sampled(with_tags(asked, only_tag), sample)
    if review:
        from sayso_train.review import server
        from sayso_train.review.labels import Labels, check_savable

        check_savable([question.clip for question in asked], corrections)
        listener = server.listen(port)
        if any(question.clip.captured for question in asked):
            say("A server deletes its old captures, and their labels with them. To keep them, review a copy.")
    outcomes, audio = {}, {}
    with validating(text_encoding) as validation, progress_bars() as progress:
        heard = hear_all(asked, model.sample_rate, validation)
        for index, samples, hearing in progress.track(heard, len(asked), description="Recognising"):
            outcomes[index] = judge(asked[index], hearing)
            if review:  # kept, since a server may prune its file meanwhile
                audio[index] = samples
    evaluation = Evaluation(prompt, [outcomes[index] for index in sorted(outcomes)], min_confidence or 0.0, share)
    if review:
        labels = Labels(evaluation, [audio[index] for index in sorted(audio)], corrections)
        server.serve(labels, listener, _open_page)
        say(f"Saved {labels.saved} of the labels.")
        evaluation = labels.evaluation()
    summary = evaluation.summary()
    print(json.dumps(summary, indent=2) if as_json else as_text(summary))
    if report:
        report.write_text(as_page(evaluation), encoding="utf-8", errors="replace")
