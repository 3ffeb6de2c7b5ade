"""A client's scripts run on no thread that calls share."""

import queue
import threading

import numpy as np
import pytest

from sayso import Final
from sayso.engine.scheduler import Engine
from sayso.engine.stream import Stream, run_until_idle
from sayso.grammar.srgs import meaning
from sayso.options import Options
from tests.second_pass import two_pass_model
from tests.service.grammar.grammars import abnf
from tests.speech import pcm, silence, speech

RULES = "$r = {out=0} ($d {out+=rules.d})<4>; $d = 4 {out=4} | 1 {out=1} | 5 {out=5} | 9 {out=9};"


def entered(is_keyed=False, **options):
    stream = Stream(two_pass_model().prompt(Options(sample_rate=8000, **options)))
    if is_keyed:
        for key in "4159":
            stream.press(key)
    stream.send_audio(pcm(silence(1) if is_keyed else np.concatenate([speech("4159"), silence(0.3)])))
    stream.finish()
    return stream


@pytest.mark.parametrize(("is_keyed", "effort", "passes"), [(False, "fast", 1), (False, "full", 2), (True, "full", 1)])
def test_a_script_that_takes_long_holds_up_no_other_call(monkeypatch, is_keyed, effort, passes):
    options = {"srgs": abnf(RULES, "mode dtmf;" * is_keyed), "effort": effort, "min_confidence": 0}
    alone = next(event for event in run_until_idle(entered(is_keyed, **options)) if isinstance(event, Final))
    assert (alone.result.meaning, alone.result.passes) == (19, passes)

    finals, threads, is_running, may_end = queue.Queue(), set(), threading.Event(), threading.Event()
    run = meaning.run_untrusted

    def slowly(*arguments):
        threads.add(threading.current_thread().name.partition("_")[0])
        is_running.set()
        assert may_end.wait(60)
        return run(*arguments)

    def deliver(reports):
        for stream, events in reports:
            for final in (event for event in events if isinstance(event, Final)):
                finals.put((stream, final))

    monkeypatch.setattr(meaning, "run_untrusted", slowly)
    engine, scripted, other = Engine(deliver), entered(is_keyed, **options), entered(effort="full")
    try:
        engine.add(scripted)
        assert is_running.wait(60)
        engine.add(other)
        assert finals.get(timeout=60)[0] is other
        may_end.set()
        assert finals.get(timeout=60) == (scripted, alone)
    finally:
        may_end.set()
        engine.close()
    assert threads == {"sayso-scripts"}
