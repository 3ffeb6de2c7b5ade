"""The CPU time of every feature and interface, as the tables of docs/performance.md. It needs one core."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from random import Random
from statistics import median

import httpx
import numpy as np

from benchmarks import interfaces
from benchmarks.audio import pcm, wav
from benchmarks.real_speech import arguments, clips, english_digits
from benchmarks.servers import running_server
from benchmarks.serving import cpu_seconds
from sayso import Recognizer
from sayso.grammar.constraints.request import PACKAGE_GRAMMARS
from sayso.grammar.languages.en.cmudict import plain_words

_ENTRIES = 10
_STARTS = 3
_LIST_SIZE = 10_000
_EVALUATED_CLIPS = 5000
_SRGS = "#ABNF 1.0; language en; root $code; $code = (zero | oh | one | two | three | four | five | six) <1-8>;"


def table(*heads):
    print("\n|" + "|".join(heads) + "|\n" + "|---" * len(heads) + "|")


def row(name, *figures):
    print("|" + "|".join([name, *(f"{figure:,.{max(3 - len(str(int(figure))), 0)}f}" for figure in figures)]) + "|")


def timed(work, *given, clock=time.process_time, **named):
    began = clock()
    work(*given, **named)
    return clock() - began


@contextmanager
def small_server(folder):
    """With an empty cache, so that no large model has been fetched."""
    with interfaces.settings() as settings, running_server(folder, cache_dir=folder, **settings) as server:
        yield server


def strings(args):
    return [samples for samples, _ in english_digits(args, "strings")[:_ENTRIES]]


def command_seconds(*words, **variables):
    def clock():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    environment = os.environ | variables
    command = [sys.executable, "-m", *map(str, words)]
    return timed(subprocess.run, command, check=True, stdout=subprocess.DEVNULL, env=environment, clock=clock)


def starts(args, folder):
    (file := folder / "entry.wav").write_bytes(wav(strings(args)[0]))
    recognize = "sayso", "recognize", "--model", args.model, file
    table("Start", "Seconds of CPU")
    row("The first `sayso recognize`, which compiles", command_seconds(*recognize, NUMBA_CACHE_DIR=str(folder)))
    row("`sayso recognize` of one short file", median(command_seconds(*recognize) for _ in range(_STARTS)))
    with small_server(folder) as server:
        row("`sayso serve` to ready", cpu_seconds(server))


def grammars(args, folder):
    rng, words = Random(0), [word.decode() for word in plain_words()]
    english, said = Recognizer(args.model), [pcm(samples) for samples in strings(args)]
    prompts = {f"`{name}`": {"grammar": name} for name in ("digits", "boolean", *PACKAGE_GRAMMARS)} | {
        "`digits` with 3 commands": {"commands": ["agent", "start over", "main menu"]},
        "16 digits with a checksum": {"length": 16, "checksum": "luhn"},
        "10,000 ten-digit choices": {"choices": [f"{rng.randrange(10**10):010}" for _ in range(_LIST_SIZE)]},
        "A small SRGS grammar": {"srgs": _SRGS},
        "5 phrases": {"phrases": ["billing", "pay my bill", "technical support", "sales", "opening hours"]},
        "10,000 phrases of two words": {"phrases": [" ".join(rng.sample(words, 2)) for _ in range(_LIST_SIZE)]},
    }
    cases = [(name, english, said, 8000, options) for name, options in prompts.items()]
    for name, language, kind, rate in (
        ("Italian digits", "it", "digits", 8000),
        ("Mandarin", "zh", "sentences", 16000),
    ):
        own = [pcm(samples) for _, samples in clips(args.data, f"{language}/{kind}", args.split, rate)[:_ENTRIES]]
        cases.append((name, Recognizer(f"{language}-small"), own, rate, {}))
    table("Prompt", "First use, ms", "`fast`, ms a second", "`full`, ms a second")
    for name, recognizer, recordings, rate, options in cases:
        first, seconds = timed(recognizer.stream, **options), sum(map(len, recordings)) / 2 / rate
        costs = [
            sum(timed(recognizer.recognize, data, sample_rate=rate, effort=effort, **options) for data in recordings)
            for effort in ("fast", "full")
        ]
        row(name, 1000 * first, *(1000 * cost / seconds for cost in costs))


def protocols(args, folder):
    said = strings(args)
    table("Interface", "Server's CPU for an entry, ms")
    with small_server(folder) as server, httpx.Client(base_url=server.url) as client:
        for name, hear in interfaces.INTERFACES.items():
            hear(server, client, said[0])
            matches = server.metric("sayso_results_total", status="match")
            costs = [timed(hear, server, client, samples, clock=lambda: cpu_seconds(server)) for samples in said]
            assert server.metric("sayso_results_total", status="match") > matches, f"{name} heard nothing"
            row(name, 1000 * sum(costs) / len(costs))


def large_inputs(args, folder):
    table("Large input", "Seconds of CPU")
    hour = wav(np.resize(np.concatenate(strings(args)), 3600 * 8000))
    with small_server(folder) as server:
        post = httpx.Client(base_url=server.url, timeout=600).post
        cost = timed(lambda: post("/v1/recognize", content=hour).raise_for_status(), clock=lambda: cpu_seconds(server))
    row("An hour of digits, over HTTP", cost)
    source, manifest = (args.data / f"en/digits-{args.split}.jsonl").resolve(), folder / "clips.jsonl"
    rows = [json.loads(line) for line in source.read_text().splitlines()]
    for one in rows:
        one["audio_filepath"] = str(source.parent / one["audio_filepath"])
    manifest.write_text("\n".join(map(json.dumps, islice(cycle(rows), _EVALUATED_CLIPS))))
    evaluate = "sayso_train", "evaluate", args.model, "--data", manifest
    row("`sayso-train evaluate` of 5,000 clips", command_seconds(*evaluate))


PARTS = {part.__name__: part for part in (starts, grammars, protocols, large_inputs)}

if __name__ == "__main__":
    parsed = arguments(__doc__, model="en-small", parts=list(PARTS))
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # other processes inherit it
    for part in parsed.parts:
        with tempfile.TemporaryDirectory() as temporary:
            PARTS[part](parsed, Path(temporary))
