"""Audio recognised per CPU second, against PocketSphinx in the same run: python -m benchmarks.cost --data DIR"""

import json
import os
import tempfile
import time
from pathlib import Path
from random import Random

import httpx
import numpy as np

from benchmarks.audio import wav
from benchmarks.peers import RATE, Sphinx, for_peers, pcm
from benchmarks.real_speech import PARTS, arguments, clips, english_digits
from benchmarks.servers import running_server
from benchmarks.serving import cpu_seconds, verdict
from sayso import Recognizer

_TURN_SECONDS = 60  # of audio that one system hears before the other does, so that a change of pace hits both
_FILES, _FILE_SECONDS = 24, 30
_MINUTES = 30


def compare(name, recognise, recordings, peer_samples, clock=time.process_time, target=None):
    """`recordings` are (bytes, seconds). PocketSphinx hears `peer_samples`, which are at 8 kHz, in turns with them."""
    sphinx, theirs = Sphinx(), [for_peers(samples) for samples in peer_samples[: len(recordings)]]
    seconds = sum(length for _, length in recordings)
    turn, own_cpu, peer_cpu = max(round(_TURN_SECONDS * len(recordings) / seconds), 1), 0.0, 0.0
    recognise(recordings[0][0])
    for at in range(0, len(recordings), turn):
        began = clock()
        for recording, _ in recordings[at : at + turn]:
            recognise(recording)
        own_cpu, began = own_cpu + clock() - began, time.process_time()
        for recording in theirs[at : at + turn]:
            sphinx(recording)
        peer_cpu += time.process_time() - began
    own, peer = seconds / own_cpu, sum(map(len, theirs)) / 2 / RATE / peer_cpu
    shown = f"{len(recordings)} clips, {own:.0f} s a CPU second; PocketSphinx {peer:.0f} s; {own / peer:.1f} times"
    if target:
        verdict(name, shown, f"at least {target}", own / peer >= target)
    else:
        print(f"{name}: {shown}", flush=True)


def digit_clips(args, *parts):
    return [samples for part in parts for samples, _ in english_digits(args, part)]


def in_process(args):
    english, digits, strings = Recognizer(args.model), digit_clips(args, *PARTS), digit_clips(args, "strings")

    def local(name, recognizer, own, peer, rate=8000, target=None, **options):
        recordings = [(pcm(samples), len(samples) / rate) for samples in own]
        compare(
            name, lambda data: recognizer.recognize(data, sample_rate=rate, **options), recordings, peer, target=target
        )

    local("all English digits, effort=fast", english, digits, digits, effort="fast")
    for effort, target in (("fast", None), ("auto", 12), ("full", None)):
        local(f"clean strings, effort={effort}", english, strings, strings, target=target, effort=effort)
    learners = digit_clips(args, "non-native")
    local("non-native strings, effort=auto", english, learners, learners)
    sentences = [samples for _, samples in clips(args.data, "zh/sentences", args.split, 16000)]
    local("Mandarin sentences, against English digits", Recognizer("zh-small"), sentences, digits, 16000, effort="fast")

    rng = Random(0)
    choices = [f"{rng.randrange(10**10):010}" for _ in range(10_000)]
    began = time.process_time()
    english.stream(choices=choices)
    print(f"10,000 choices of ten digits compile in {time.process_time() - began:.2f} s")
    local("clean strings against those choices", english, strings, strings, choices=choices, effort="fast")


def joined(args, seconds):
    """All the digit clips end to end, in a fixed random order, and repeated as needed."""
    digits = digit_clips(args, *PARTS)
    return np.resize(np.concatenate(Random(0).sample(digits, len(digits))), seconds * 8000)


def over_http(args):
    """sayso's time is that of all the server's threads."""
    files = joined(args, _FILES * _FILE_SECONDS).reshape(_FILES, -1)
    with tempfile.TemporaryDirectory() as folder:
        (models := Path(folder) / "models").mkdir()
        if Path(args.model).is_file():
            (models / "en.sayso").write_bytes(Path(args.model).read_bytes())
        small = running_server(Path(folder), cache_dir=folder)  # where no large model has been fetched
        with small as server, httpx.Client(base_url=server.url, timeout=60) as client:
            for rate in (8000, RATE):
                samples = files if rate == 8000 else [np.frombuffer(for_peers(x), "<i2") / 32768 for x in files]
                compare(
                    f"half-minute WAV files at {rate} Hz over HTTP, effort=fast",
                    lambda data: client.post("/v1/recognize?effort=fast", content=data).raise_for_status(),
                    [(wav(x, rate), _FILE_SECONDS) for x in samples],
                    files,
                    lambda: cpu_seconds(server),
                    40 if rate == 8000 else None,
                )


def long_utterance(args):
    """Two streams hear the same minute in turns, with partials as JSON: one as its first, and one as its last."""
    minute, size = pcm(joined(args, 60)), 2400  # 150 ms, as the engine takes it
    recognizer, spent = Recognizer(args.model), [0.0, 0.0]
    streams = [recognizer.stream(sample_rate=8000, endpointing=False, effort="fast") for _ in spent]
    for _ in range(_MINUTES - 1):
        streams[1].feed(minute)
    for at in range(0, len(minute), size):
        for index in (0, 1) if at // size % 2 else (1, 0):  # the second finds the network in the cache
            began = time.process_time()
            for event in streams[index].feed(minute[at : at + size]):
                json.dumps(event.to_dict())
            spent[index] += time.process_time() - began
    shown = f"{spent[1] * 1000:.0f} ms against {spent[0] * 1000:.0f} ms; {spent[1] / spent[0]:.2f} times"
    verdict(f"CPU for minute {_MINUTES} of one utterance", shown, "at most 1.2", spent[1] <= 1.2 * spent[0])


MEASUREMENTS = {part.__name__: part for part in (in_process, over_http, long_utterance)}

if __name__ == "__main__":
    parsed = arguments(__doc__, model="en-small", parts=list(MEASUREMENTS))
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # the server inherits it
    for part in parsed.parts:
        MEASUREMENTS[part](parsed)
