"""A trial: a fixed number of callers, each of whom makes one call after another in real time."""

import asyncio
import gc
import resource
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, cycle

import uvloop

from sayso.errors import BadOption, SaysoError
from sayso.loadtest.call import Call, Target
from sayso.loadtest.report import Report
from sayso.loadtest.script import Script

_TICK_MS = 2  # calls are spread over the ticks of a message, as callers who know nothing of each other are
_REHEARSAL_PATIENCE = 60
_SPARE_FILES = 64


@dataclass(frozen=True)
class Plan:
    streams: int
    seconds: float  # after the ramp; then each call ends with the utterance that it is in
    ramp: float = 2.0  # seconds over which the callers arrive
    max_calls: int | None = None
    patience: float = 10.0  # seconds without a `ready` or a `final`, after which a call is lost


def rehearse(target: Target, scripts: Sequence[Script]) -> list[Script]:
    """Plays each script alone and at once, to learn its answers. Raises the server's error, such as a bad key's."""

    async def learn(script: Script) -> Script:
        call = Call(target, script)
        try:
            await call.open(Plan.patience)
            for _ in range(script.messages):
                call.play()
            await call.answered(_REHEARSAL_PATIENCE)
        finally:
            call.hang_up()
            await call.closed()
        return replace(script, answers=call.answers)

    async def learn_all() -> list[Script]:
        return [await learn(script) for script in scripts]

    return uvloop.run(learn_all())


def run_trial(target: Target, scripts: Sequence[Script], plan: Plan, stop: threading.Event | None = None) -> Report:
    """`scripts` have been rehearsed. Setting `stop` ends the trial early, as its time running out would."""
    _allow_files(plan.streams + _SPARE_FILES)
    gc.collect()
    gc.freeze()  # a full collection would stop the pacing for longer than a message
    try:
        return uvloop.run(_Trial(target, scripts, plan, stop or threading.Event()).run())
    finally:
        gc.unfreeze()


def _allow_files(needed: int) -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= allowed < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, most))
        except (ValueError, OSError):
            raise BadOption(f"So many streams need {needed} open files. Raise `ulimit -Hn`, or offer fewer.") from None


class _Trial:
    def __init__(self, target: Target, scripts: Sequence[Script], plan: Plan, stop: threading.Event) -> None:
        self._target, self._plan, self._stop = target, plan, stop
        self._scripts = cycle(scripts)
        self._period = target.wire.message_ms / 1000
        self._ticks: list[set[Call]] = [set() for _ in range(max(target.wire.message_ms // _TICK_MS, 1))]
        self._over = asyncio.Event()
        self._begun = self._admitted = 0
        self._report = Report(plan.streams)

    async def run(self) -> Report:
        began, cpu, report = time.perf_counter(), time.process_time(), self._report
        async with asyncio.TaskGroup() as group:
            pacing = group.create_task(self._pace(began + self._plan.ramp + self._plan.seconds))
            await asyncio.gather(*map(self._keep_calling, range(self._plan.streams)))
            pacing.cancel()
        report.seconds = time.perf_counter() - began
        report.generator_cpu = (time.process_time() - cpu) / report.seconds
        return report

    async def _pace(self, deadline: float) -> None:
        """The one timer. Ticks are due at fixed times, so a late one is made up for and no audio is skipped."""
        step, began = self._period / len(self._ticks), time.perf_counter()
        for due, calls in zip(count(began, step), cycle(self._ticks)):
            if (early := due - time.perf_counter()) > 0 or calls is self._ticks[0]:  # even when late, read replies
                await asyncio.sleep(max(early, 0))
            for call in calls:
                call.play()
            now = time.perf_counter()
            self._report.lateness.add(max(now - due, 0))
            if now >= deadline or self._stop.is_set():
                self._over.set()
                for call in calls:
                    call.leaving = True

    async def _keep_calling(self, caller: int) -> None:
        await self._pause(self._plan.ramp * caller / self._plan.streams)
        while not self._over.is_set() and self._may_call_again():
            self._begun += 1
            script, began = next(self._scripts), time.perf_counter()
            if not await self._call(script, self._ticks[caller % len(self._ticks)]) and self._may_call_again():
                # The next call comes when it would have anyway, so that refusals do not multiply the offered load.
                await self._pause(began + script.messages * self._period - time.perf_counter())

    def _may_call_again(self) -> bool:
        return self._begun != self._plan.max_calls

    async def _pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), max(seconds, 0))

    async def _call(self, script: Script, tick: set[Call]) -> bool:
        """Whether the call ran to its end."""
        call, report, began = Call(self._target, script), self._report, time.perf_counter()
        try:
            await call.open(self._plan.patience)
            report.admission.add(time.perf_counter() - began)
            tick.add(call)
            self._admitted += 1
            report.peak_streams = max(report.peak_streams, self._admitted)
            await call.answered(self._plan.patience)
        except SaysoError as failure:
            if failure.status in (429, 503):
                report.refused += 1
            else:
                report.lost[failure.code] += 1
            return False
        else:
            is_right = script.allows(call.answers)
            report.right += is_right
            report.wrong += not is_right
            return True
        finally:
            self._admitted -= call in tick
            tick.discard(call)
            call.hang_up()
            self._count(call)
            await call.closed()

    def _count(self, call: Call) -> None:
        report = self._report
        report.messages += call.messages
        report.partials += call.partials
        report.versions |= call.versions
        for seconds in call.latencies:
            report.latency.add(seconds)
