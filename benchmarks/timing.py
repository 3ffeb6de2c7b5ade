"""Whether messages, stalls and load change what is heard in the real digit strings of AN4.

python -m benchmarks.timing --data DIR [--split dev]
"""

import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.audio import pcm, silence
from benchmarks.real_speech import arguments, english_digits, trimmed
from sayso.bundles.shipped import open_bundle
from sayso.engine.stream import Stream
from sayso.options import Options
from sayso.recognizer import open_model
from tests.servers import running_server
from tests.service.audio.signals import cut
from tests.sockets import dial, finals_until_finish
from tests.streams import Timeline

CUTS = 5  # places in each string at which the audio stalls
MESSAGE = 800  # samples
LEAD = 12 * MESSAGE  # of silence, before the caller on a live line speaks
SOCKETS = 60


def padded(samples):
    return pcm(np.concatenate([samples, silence(2)]))


def whole_messages(samples):
    return pcm(np.pad(samples, (-len(samples) % MESSAGE, 0)))


def report_stalls(prompt, strings):
    """On a clock that is not real, so that the figures do not depend on the machine. A stall falls between messages."""
    rng, differing, partial = Random(0), Counter(), Counter()
    deliveries = {
        "a live line": (LEAD, Timeline.speak, (1.8, 6, 12)),
        "real time from the first word": (0, Timeline.speak, (6,)),
        "a file sent at once": (0, lambda line, data: line.play(data, 2 * MESSAGE), (6,)),
    }
    for samples, _ in strings:
        speech = trimmed(samples, 8000)
        places = rng.sample(range(MESSAGE, len(speech), MESSAGE), CUTS)
        for name, (lead, send, stalls) in deliveries.items():
            data = padded(np.pad(speech, (lead, 0)))
            steady = Timeline(Stream(prompt)).play(data)
            for place, stall in product(places, stalls):
                head, tail = data[: 2 * (lead + place)], data[2 * (lead + place) :]
                line = send(Timeline(Stream(prompt)), head).wait(stall).play(tail)
                differing[name, stall] += line.finals != steady.finals
                partial[name, stall] += any(f.result.text not in ("", *steady.outcomes) for f in line.finals)
    for (name, stall), count in differing.items():
        print(f"{name}, {stall} s late from a random place: of {CUTS * len(strings)}, {count} differ", end=", ")
        print(f"and {partial[name, stall]} give a match that is not the whole")


def report_stops(prompt, strings):
    """Clients that send neither silence nor `finish` after the speech."""
    senders = {
        "as recorded, at once": lambda line, x: line.play(pcm(x)),
        "as recorded, in real time": lambda line, x: line.speak(pcm(x)),
        "trimmed, at once": lambda line, x: line.play(pcm(trimmed(x, 8000))),
        "trimmed, in real time": lambda line, x: line.speak(pcm(trimmed(x, 8000))),
        "silence suppressed after 0.3 s": lambda line, x: line.wait(2).speak(
            whole_messages(np.pad(trimmed(x, 8000), (0, 2400)))
        ),
    }
    for name, send in senders.items():
        interrupted = slow = 0
        for samples, _ in strings:
            line = send(Timeline(Stream(prompt)), samples).wait(4)
            slow += not line.finals
            interrupted += "interrupted" in line.wait(5).outcomes
        print(f"{name}, then no more: of {len(strings)}, {interrupted} are interrupted, and {slow} wait over 4 s")


def heard(server, data, size, pause=0.0):
    with dial(server, "sample_rate=8000&model=measured&effort=fast") as socket:
        for message in cut(data, [size]):
            socket.send(message)
            time.sleep(pause)
        return finals_until_finish(socket)


def report_server(server, strings):
    audio = [padded(samples) for samples, _ in strings]
    steady = [heard(server, data, 320) for data in audio]
    wrong = sum(finals[0]["text"] != "".join(said) for finals, (_, said) in zip(steady, strings, strict=True))
    print(f"20 ms messages: {wrong} of {len(audio)} wrong")
    with ThreadPoolExecutor(SOCKETS) as pool:
        slow = pool.map(lambda data: heard(server, data, 16000, pause=1), audio)
        differing = sum(one != other for one, other in zip(slow, steady, strict=True))
        print(f"1 s messages in real time: {differing} of {len(audio)} differ")
        eight = b"".join(audio[:8])
        alone = heard(server, eight, 320)
        differing = sum(finals != alone for finals in pool.map(lambda _: heard(server, eight, 320), range(SOCKETS)))
        print(f"sockets that each send eight strings at once: {differing} of {SOCKETS} differ from one alone")


def main():
    args = arguments(__doc__)
    strings = english_digits(args, "strings")
    prompt = open_model(args.model).prompt(Options(sample_rate=8000, effort="fast"))
    report_stalls(prompt, strings)
    report_stops(prompt, strings)
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        open_bundle(args.model).write(models / "measured.sayso")
        with running_server(Path(folder)) as server:
            report_server(server, strings)


if __name__ == "__main__":
    main()
