"""`sayso load`."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sayso.cli.flags import Key, with_options
from sayso.cli.interrupts import asked_to_stop
from sayso.errors import BadAudio, BadOption, TooLarge

if TYPE_CHECKING:
    from sayso.audio.files import Recording
    from sayso.loadtest.script import Script, Wire

_MAX_STREAMS = 20_000
_MAX_FILE_SECONDS = 600
_MAX_TRIALS = 16


def _self_test(model: str) -> "Recording":
    from sayso.audio.files import open_audio
    from sayso.bundles.archive import SELF_TEST, read_bundle
    from sayso.bundles.shipped import shipped_bundles

    if not (path := shipped_bundles().get(model)):
        raise BadOption("There is a built-in recording only for the shipped models. Give a FILE for this one.")
    return open_audio(read_bundle(path.read_bytes()).files[SELF_TEST])


def _scripts(files: list[Path], model: str, wire: "Wire", turns: int) -> list["Script"]:
    """A call begins at each file, and goes on through those that follow it."""
    from sayso.audio.files import open_audio
    from sayso.loadtest.script import Script

    said = [] if files else [wire.frames(wire.samples_of(_self_test(model)))]
    for file in files:
        try:
            said.append(wire.frames(wire.samples_of(open_audio(file, max_seconds=_MAX_FILE_SECONDS))))
        except (BadAudio, TooLarge) as error:
            raise type(error)(f"{file}: {error}") from None
    return [Script([said[(first + turn) % len(said)] for turn in range(turns)]) for first in range(len(said))]


@with_options(streaming=True)
def load(
    url: Annotated[str, typer.Option(help="The server to load. It must be yours to test.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help="One utterance each.")] = None,
    streams: Annotated[int, typer.Option(min=1, max=_MAX_STREAMS, help="Callers at once.")] = 20,
    seconds: Annotated[float, typer.Option(min=0, max=86_400, help="A trial's length, after its ramp.")] = 20,
    ramp: Annotated[float, typer.Option(min=0, max=3600, help="Seconds over which the callers arrive.")] = 3,
    calls: Annotated[int | None, typer.Option(min=1, help="End a trial after so many calls.")] = None,
    turns: Annotated[int, typer.Option(min=1, max=1000, help="Utterances in a call.")] = 4,
    message_ms: Annotated[int, typer.Option(min=5, max=400, help="Audio in a message.")] = 20,
    max_latency_ms: Annotated[int, typer.Option(min=1, help="The most that passes, at the 99th percentile.")] = 250,
    capacity: Annotated[bool, typer.Option("--capacity", help="Search for the most streams that pass.")] = False,
    up_to: Annotated[int, typer.Option(min=1, max=_MAX_STREAMS, help="The most streams that a search tries.")] = 2000,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    key: Key = None,
    *,
    options: dict[str, Any],
) -> None:
    """Play real-time calls against a server, and report latency, refusals and capacity.

    With no FILE, callers say the shipped model's self-test. --encoding and --sample-rate say what is sent: mulaw at
    8000 Hz by default. The exit status is 1 unless a trial passes.
    """
    from sayso.loadtest.call import Target
    from sayso.loadtest.capacity import find_capacity
    from sayso.loadtest.script import Wire
    from sayso.loadtest.trial import Plan, rehearse, run_trial

    if math.isnan(seconds + ramp) or not seconds:
        raise BadOption("--seconds and --ramp must be numbers, and --seconds above 0.")
    wire = Wire(options.get("encoding", "mulaw"), options.get("sample_rate", 8000), message_ms)
    target, plan = Target(url, wire, key, options), Plan(streams, seconds, ramp, calls)
    scripts = rehearse(target, _scripts(files or [], options.get("model", "en"), target.wire, turns))
    trials: list[dict[str, Any]] = []

    def faults_at(count: int) -> list[str]:
        report = run_trial(target, scripts, replace(plan, streams=count), stop)
        faults = report.faults(max_latency_ms)
        trials.append(report.to_dict() | {"faults": faults})
        if not as_json:
            print(f"{report}\n  verdict    {'failed: ' + ', '.join(faults) if faults else 'passed'}", flush=True)
        if capacity and stop.is_set():  # a trial that was cut short proves no capacity
            raise typer.Abort
        return faults

    with asked_to_stop() as stop:
        found = find_capacity(faults_at, streams, up_to, _MAX_TRIALS) if capacity else None
        passed = found.streams if found else not faults_at(streams)
    if as_json:
        print(json.dumps({"trials": trials, "capacity": found and found._asdict()}))
    elif found:
        print(f"capacity: {found}")
    if not passed:
        raise typer.Exit(1)
