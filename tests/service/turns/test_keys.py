"""One press is one key, however a switch passes it on."""

from random import Random

import pytest

from benchmarks.signals import cut, dial
from tests.speech import pcm, silence
from tests.streams import Timeline, new_stream

# What a switch does with one press: a number is milliseconds of tone, and a negative one of silence.
SWITCHES = {
    "tone alone": lambda rng: [rng.choice([40, 100, 2500])],
    "report alone": lambda rng: ["report"],
    "report at the press": lambda rng: ["report", rng.choice([40, 100, 1500])],
    "report at the release": lambda rng: [rng.choice([40, 100, 1100, 3000]), "report"],
    "late report": lambda rng: [rng.choice([60, 1100]), -rng.choice([20, 300, 700]), "report"],
    "muted after the report": lambda rng: [60, "report", -250, rng.choice([50, 1000])],
    "muted twice": lambda rng: ["report", 60, -100, 200, -400, 80],
    "drop-out": lambda rng: [85, -30, 85],
    "drop-out and report": lambda rng: [85, -30, 1100, "report"],
    "known loss": lambda rng: [100, "lost", "lost", "lost", 100],
}


def key_in(line, rng, key, parts):
    for part in parts:
        if part == "report":
            line.stream.press(key)
        elif part == "lost":
            line.stream.send_gap(0.02)
        elif part < 0:
            line.stream.send_audio(pcm(silence(-part / 1000)))
        else:
            samples, (start,) = dial(key, tone_ms=part, seed=rng.randrange(99))
            for message in cut(pcm(samples[start : start + 8 * part]), [rng.choice([320, 333, 8000])]):
                line.send(message)


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("seed", range(4))
def test_each_press_counts_once(switch, seed):
    rng, line = Random(seed), Timeline(new_stream(length=4))
    entries = ["1234", "".join(rng.choices("55512", k=4))]
    for key in "".join(entries):
        key_in(line, rng, key, [*SWITCHES[switch](rng), -rng.choice([40, 80, 400, 1500])])
    line.stream.finish()
    assert line.work().outcomes == [*entries, "no_input"]


@pytest.mark.parametrize("tones_first", [True, False])
def test_reports_that_run_ahead_of_or_behind_quick_tones(tones_first):
    rng, line = Random(0), Timeline(new_stream())
    for parts in ([50, -50], ["report"])[:: 1 if tones_first else -1]:
        for key in "55155":
            key_in(line, rng, key, parts)
    line.stream.finish()
    assert line.work().outcomes == ["55155"]
