"""`sayso listen`."""

import json
import shutil
import sys
from array import array
from collections.abc import Generator
from contextlib import ExitStack, closing
from math import log10
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sayso.cli.flags import Key, Url, with_options
from sayso.cli.interrupts import asked_to_stop
from sayso.cli.local import local_recognizer
from sayso.cli.microphone import Microphone
from sayso.errors import BadOption
from sayso.results import ANSWERED, Event, Final, Partial, Result

if TYPE_CHECKING:
    from sayso.client import Call
    from sayso.recognizer import LiveStream

_METER_CELLS = 20
_METER_DECIBELS = 60


class _RemoteStream:
    """A call to a server, with the face of a LiveStream."""

    def __init__(self, call: "Call") -> None:
        self._call = call

    def feed(self, audio: bytes) -> list[Event]:
        self._call.send(audio)
        return list(iter(lambda: self._call.receive(timeout=0), None))

    def finish(self) -> list[Event]:
        self._call.finish()
        finals = [self._call.final()]
        while finals[-1].reason != "finish":
            finals.append(self._call.final())
        return [*finals]


class _Display:
    """Results go to standard output, for a pipe. The level and partial text are one line, on a terminal only."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._partial = as_json, ""

    def level(self, block: bytes) -> None:
        peak = max([1, *map(abs, array("h", block))]) / 32768
        cells = round(_METER_CELLS * max(1 + 20 * log10(peak) / _METER_DECIBELS, 0))
        room = max(shutil.get_terminal_size().columns - _METER_CELLS - 4, 1)  # a line that wraps cannot be redrawn
        self.status(f"[{'#' * cells:<{_METER_CELLS}}] {self._partial[-room:]}")

    def status(self, line: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, event: Event) -> None:
        if isinstance(event, Partial):
            self._partial = event.text
        elif isinstance(event, Final):
            self._partial = ""
            self.status("")
            if self._as_json:
                print(json.dumps(event.to_dict()), flush=True)
                return
            if event.result.status in ANSWERED:
                print(event.result.text, flush=True)
            print(f"  {_details(event.result)}", file=sys.stderr)


def _details(result: Result) -> str:
    others = [other for other in result.alternatives if other.text != result.text]
    parts = [
        f"confidence {result.confidence:.2f}" if result.status in ANSWERED else result.status,
        ", ".join(f"{word.word} {word.confidence:.2f}" for word in result.words),
        ", ".join(f"perhaps {other.text} {other.confidence:.2f}" for other in others),
    ]
    return "; ".join(filter(None, parts))


def _events(
    microphone: Microphone, stream: "LiveStream | _RemoteStream", display: _Display
) -> Generator[Event, None, None]:
    with asked_to_stop() as interrupted, microphone.recording():
        print(f"Listening to {microphone.name}. Ctrl-C stops.", file=sys.stderr)
        while not interrupted.is_set():
            block = microphone.read()
            yield from stream.feed(block)
            display.level(block)
    yield from stream.feed(microphone.rest())
    for event in stream.finish():
        if not (isinstance(event, Final) and event.result.status == "no_input"):
            yield event


@with_options(streaming=True)
def listen(
    device: Annotated[str | None, typer.Option(help="A microphone's number, or part of its name.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Stop after the first result.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each whole result, as a line of JSON.")] = False,
    url: Url = None,
    key: Key = None,
    *,
    options: dict[str, Any],
) -> None:
    """Recognise what is said into the microphone, until Ctrl-C."""
    if options.setdefault("encoding", "pcm_s16le") != "pcm_s16le":
        raise BadOption("encoding is always pcm_s16le for a microphone. Leave it out.")
    microphone, display = Microphone(device, options.get("sample_rate")), _Display(as_json)
    options["sample_rate"] = microphone.sample_rate
    stream: LiveStream | _RemoteStream
    with ExitStack() as cleanup:
        if url is None:
            stream = local_recognizer(options.pop("model", "en")).stream(**options)
        else:
            from sayso.client import Client

            client = cleanup.enter_context(Client(url, key))
            stream = _RemoteStream(cleanup.enter_context(client.stream(**options)))
        cleanup.callback(display.status, "")
        for event in cleanup.enter_context(closing(_events(microphone, stream, display))):
            display.show(event)
            if once and isinstance(event, Final):
                break
