"""A second pass that begins in the closing silence gives the same result, and leaves no network work for the end."""

import threading
from concurrent.futures import Future

import numpy as np
import pytest

from sayso import Final
from sayso.decoding import second_pass
from sayso.engine.load import Load
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.engine.stream import Stream, run_until_idle
from sayso.options import Options
from tests.second_pass import two_pass_model
from tests.speech import pcm, silence, speech
from tests.streams import results


class AlwaysSpare:
    def allows(self, model, seconds):
        return True

    def spend(self, run, model, seconds):
        (future := Future()).set_result(run())
        return future


@pytest.fixture
def play(monkeypatch):
    """Gives the results, and for each run of the network whether a final came in that same round."""
    monkeypatch.setattr(Stream, "is_ahead", False)
    real, runs = second_pass.rescore, []
    monkeypatch.setattr(second_pass, "rescore", lambda *given: runs.append(given) or real(*given))

    def play(pieces, spare, size=2400, **options):
        stream = Stream(two_pass_model().prompt(Options(**{"sample_rate": 8000, "effort": "full"} | options)))
        stream.spare_time, data, heard, at_the_end = spare, pcm(np.concatenate(pieces)), [], []
        for at in range(0, len(data), size):
            runs.clear()
            stream.send_audio(data[at : at + size])
            heard += results(events := run_until_idle(stream))
            at_the_end += [any(isinstance(event, Final) for event in events)] * len(runs)
        return heard, at_the_end

    return play


def test_the_network_has_run_before_the_timer_ends(play):
    pieces = [speech("4159", pad=0.3), silence(1), speech("2783"), silence(1.5)]
    (early, early_runs), (late, late_runs) = (play(pieces, spare, length=4) for spare in (AlwaysSpare(), None))
    assert (early_runs, late_runs) == ([False, False], [True, True])
    assert early == late
    assert [(result.text, result.passes) for result in early] == [("4159", 2), ("2783", 2)]


@pytest.mark.parametrize("seed", range(6))
def test_pauses_and_cuts_change_no_result(play, seed):
    random = np.random.default_rng(seed)
    groups = [piece for group in ("41", "5", "92") for piece in (speech(group), silence(random.uniform(0.2, 1.3)))]
    pieces, size = [silence(0.3), *groups, silence(2)], 2 * int(random.integers(400, 4000))
    (early, runs), (late, _) = (play(pieces, spare, size) for spare in (AlwaysSpare(), None))
    assert early == late
    assert ([result.text for result in early], runs[-1]) == (["41592"], False)


@pytest.mark.parametrize("options", [{"effort": "fast"}, {"endpointing": False}])
def test_nothing_is_begun_that_no_timer_can_use(play, options):
    assert play([speech("4159", pad=0.3), silence(1.5)], AlwaysSpare(), length=4, **options)[1] == []


def test_only_a_worker_with_time_to_spare_begins_early():
    load, model, release = Load(), two_pass_model(), threading.Event()
    runner = SecondPassRunner(load)
    assert not runner.allows(model, 4)  # its cost is unknown
    load.note_second_pass(model, 0.03, 1)
    assert (runner.allows(model, 4), runner.allows(model, 40)) == (True, False)
    begun = runner.spend(release.wait, model, 4)
    assert not runner.allows(model, 4)
    release.set()
    assert begun.result(30)
    assert runner.allows(model, 4)
    load.level = 0.6
    assert not runner.allows(model, 4)
    runner.close()
