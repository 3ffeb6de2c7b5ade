"""Whether messages, stalls and load change what is heard in the real digit strings of AN4.

python -m benchmarks.timing --data DIR [--split dev]
"""

import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.real_speech import arguments, english_digits, trimmed
from sayso.bundles.shipped import open_bundle
from sayso.options import Options
from sayso.recognition.stream import Stream
from sayso.recognizer import open_model
from tests.servers import running_server
from tests.service.audio.signals import cut
from tests.service.recognition.streams import Timeline
from tests.sockets import dial, finals_until_finish
from tests.speech import pcm, silence

CUTS = 5  # places in each string at which the audio stalls
SOCKETS = 60


def padded(samples):
    return pcm(np.concatenate([samples, silence(2)]))


def report_stalls(prompt, strings):
    """On a clock that is not real, so that the figures do not depend on the machine."""
    rng, late, stopped, ended = Random(0), Counter(), Counter(), Counter()
    for samples, _ in strings:
        recorded, samples = samples, trimmed(samples, 8000)
        steady = Timeline(Stream(prompt)).play(padded(samples))
        for name, audio in (("as recorded", recorded), ("trimmed to its loud part", samples)):
            ended[name] += "interrupted" in Timeline(Stream(prompt)).play(pcm(audio)).wait(6).outcomes
        for place in rng.sample(range(len(samples)), CUTS):
            head, tail = pcm(samples[:place]), padded(samples[place:])
            late[Timeline(Stream(prompt)).play(head).wait(1.8).play(tail).finals == steady.finals] += 1
            texts = [final.result.text for final in Timeline(Stream(prompt)).play(head).wait(6).play(tail).finals]
            stopped[any(text and text not in steady.outcomes for text in texts)] += 1
    print(f"1.8 s late from a random place: {late[False]} of {late.total()} differ")
    print(f"6 s late from a random place: {stopped[True]} of {stopped.total()} give a match that is not the whole")
    for name, count in ended.items():
        print(f"{name}, then no more audio: {count} of {len(strings)} taken for interrupted")


def heard(server, data, size, pause=0.0):
    with dial(server, "sample_rate=8000&model=measured") as socket:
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
    report_stalls(open_model(args.model).prompt(Options(sample_rate=8000)), strings)
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        open_bundle(args.model).write(models / "measured.sayso")
        with running_server(Path(folder)) as server:
            report_server(server, strings)


if __name__ == "__main__":
    main()
