"""Admission, on a simulated core whose costs are given."""

import asyncio
from collections import deque
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from sayso.engine.load import Load
from sayso.errors import Busy
from sayso.options import Options
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker
from sayso.sessions.worker_slot import Room
from sayso.settings import Settings

TICK = 0.1
ENTRY_SECONDS, TURN_SECONDS, CALL_SECONDS = 4, 16, 48  # so a quarter of a call is speech
# Seconds of CPU for each second of a call in the engine, and for each that the second pass hears.
MACHINES = {"quick": (0.0005, 0.004), "slow": (0.0015, 0.02), "large model": (0.0005, 0.035)}


class Model:
    second_network = True


def prompt(model, effort="auto"):
    return SimpleNamespace(model=model, options=SimpleNamespace(effort=effort))


def most_calls(first, second):
    """That would fill the core."""
    return 1 / (1.5 * first + second * ENTRY_SECONDS / TURN_SECONDS)


def simulate(callers, first, second, seconds=150):
    """All the callers come within three seconds, and one who is refused tries again a turn later.

    Returns each final's wait, the number of refusals, and the mean number of calls.
    """
    load, model, random = Load(), Model(), Random(0)
    load.note_second_pass(model, 3 * second, 3)
    dialling = [random.uniform(0, 3) for _ in range(callers)]
    calls, passes, waits, counts, refusals, asked = {}, deque(), [], [], 0, prompt(model)
    counted = {}  # when each call's last entry ended
    for now in np.arange(0, seconds, TICK).tolist():
        for caller, time in enumerate(dialling):
            if time <= now and load.level >= 1:
                refusals, dialling[caller] = refusals + 1, now + random.uniform(0, 2 * TURN_SECONDS)
            elif time <= now:
                dialling[caller] = now + random.uniform(0.5, 1.5) * CALL_SECONDS
                counted[caller], calls[caller] = now, now + ENTRY_SECONDS + random.uniform(0, TURN_SECONDS)
        for caller, end in list(calls.items()):
            if end <= now:
                passes.append([now, ENTRY_SECONDS * second])
                load.note_reheard(ENTRY_SECONDS)
                load.note_heard(now - counted[caller])
                counted[caller] = now
                calls[caller] = now + random.uniform(0.5, 1.5) * TURN_SECONDS
            if dialling[caller] <= now + 1.5 * TICK:
                load.note_heard(now - counted[caller])
                del calls[caller]
        load.note_round(first * len(calls) * TICK)
        spare = TICK * (1 - 1.5 * first * len(calls))
        while passes and spare > 0:
            passes[0][1], spare = passes[0][1] - spare, spare - passes[0][1]
            if spare >= 0:
                waits.append(now + TICK - spare - passes.popleft()[0])
        load.update(TICK, now - passes[1][0] if len(passes) > 1 else 0, [asked] * len(calls))
        counts.append(len(calls))
    return waits, refusals, np.mean(counts)


@pytest.mark.parametrize("machine", MACHINES)
def test_of_twice_as_many_callers_as_it_can_carry_those_let_in_are_answered_within_a_second(machine):
    most = most_calls(*MACHINES[machine])
    waits, refusals, carried = simulate(round(2 * most), *MACHINES[machine])
    assert np.percentile(waits, 99) <= 1
    assert refusals > 0
    assert carried > 0.7 * most


@pytest.mark.parametrize("machine", MACHINES)
def test_a_burst_that_it_can_carry_is_let_in_whole(machine):
    assert simulate(round(0.6 * most_calls(*MACHINES[machine])), *MACHINES[machine])[1] == 0


def levels(backlogs, calls=100):
    load, prompts = Load(), [prompt(Model())] * calls
    return [load.update(TICK, backlog, prompts) or load.level for backlog in backlogs]


def test_a_backlog_that_no_cost_explains_fills_the_worker_until_it_clears():
    found = levels([0.6] * 20 + [0] * 20)
    assert found[10] >= 1 > found[30]


def test_one_long_stall_refuses_nobody_and_nor_does_a_backlog_among_a_few_calls():
    assert max(levels([0, 30, 0]) + levels([30] * 100, calls=7)) < 1


def test_a_burst_is_not_judged_by_a_few_costly_calls():
    load, asked = Load(), prompt(Model(), "fast")
    for calls in [3] * 50 + [60] * 50:
        load.note_round(0.1 * TICK)
        load.update(TICK, 0, [asked] * calls)
        assert load.level < 0.5


def test_calls_that_take_no_second_pass_are_not_charged_for_one():
    load, model = Load(), Model()
    load.note_second_pass(model, 1, 1)
    load.update(TICK, 0, [prompt(model, "fast")] * 500)
    assert load.level == 0


def test_a_full_worker_refuses_calls_but_not_uploads_and_says_so_to_the_others(tmp_path, only_english):
    worker = Worker(Settings(model_dir=tmp_path))

    async def until(check):
        while not check():
            await asyncio.sleep(0.02)

    async def run():
        async with asyncio.timeout(120), worker.running():
            load, model = worker.bridge._engine._load, worker.store.resolve("en")
            sessions = [Session(worker, "test", lambda event: None) for _ in range(9)]
            for session in sessions:
                await session.start(Options())
            await until(lambda: model in load._costs)  # timed with no entry heard
            load.note_second_pass(model, 1000, 1)
            await until(lambda: worker._slot.own.room == Room.NONE)
            with pytest.raises(Busy, match="on time"), worker.admit(object(), "test", live=True):
                pass
            with worker.admit(object(), "test", live=False):
                pass
            assert b"sayso_load 1.125" in await worker.render_metrics()
            for session in sessions:
                session._stop_listening()
            await until(lambda: worker._slot.own.room == Room.FREE)

    asyncio.run(run())
