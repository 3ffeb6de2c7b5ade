"""The order in which new grammars are compiled, so that costly and bad ones hold up no other.

What a grammar costs cannot be known beforehand. So each has a short trial in one helper process, and one that needs
longer begins again in a second helper, where it delays only other costly ones.
"""

import asyncio
import hashlib
import pickle
from itertools import count

from sayso.errors import BadOption, Busy
from sayso.grammar.cache import Source
from sayso.sessions.compiler_process import Answer, CompilerProcess, OverBudget
from sayso.settings import Settings

_TRIAL_SECONDS = 0.2  # of CPU time; a menu or a built-in grammar needs a small part of it
_LONGEST_SECONDS = 60  # of CPU time; the largest grammars that may be sent need about ten
_TRIAL_BYTES = 2**18  # a larger request could not pass its trial
_TRIAL_SILENT_SECONDS = 3  # after which the helper for trials has hung; other calls' menus wait meanwhile
_OLDEST_EVERY = 4  # turns


class _Lane:
    """A helper, and the grammars that wait for it.

    The newest goes first, so that a flood of any size is not in the way of what comes after it. Every few turns the
    oldest goes instead, so that none is passed over for ever.
    """

    def __init__(self, compiler: CompilerProcess, wait_seconds: float) -> None:
        self._compiler, self._wait_seconds = compiler, wait_seconds
        self._waiting: dict[asyncio.Future[Answer], bytes] = {}  # oldest first
        self._turns = count(1)
        self._working: asyncio.Task[None] | None = None

    @property
    def waiting_bytes(self) -> int:
        return sum(map(len, self._waiting.values()))

    async def compile(self, request: bytes) -> Answer:
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting[answer] = request
        if not self._working or self._working.done():
            self._working = asyncio.create_task(self._work())
        await asyncio.wait([answer], timeout=self._wait_seconds)
        if self._waiting.pop(answer, None):
            return Answer(Busy("Other calls' grammars keep the compiler busy. Try again shortly, or add workers."))
        return await answer

    async def _work(self) -> None:
        while self._waiting:
            answer = next(reversed(self._waiting) if next(self._turns) % _OLDEST_EVERY else iter(self._waiting))
            answer.set_result(await self._compiler.compile(self._waiting.pop(answer)))

    def close(self) -> None:
        if self._working:
            self._working.cancel()
        self._compiler.close()


class CompileQueue:
    """One worker's, used on its event loop."""

    def __init__(self, settings: Settings) -> None:
        hang, self._wait_seconds = settings.hang_seconds, settings.request_timeout_seconds
        self._limit_bytes = settings.grammar_memory_bytes
        self._trials = _Lane(
            CompilerProcess(_TRIAL_SECONDS, min(_TRIAL_SILENT_SECONDS, hang), hang), self._wait_seconds
        )
        self._costly = _Lane(CompilerProcess(_LONGEST_SECONDS, hang, hang), self._wait_seconds)
        self._jobs: dict[bytes, asyncio.Task[object]] = {}  # by a digest of the request
        self._next_refusal = 0.0  # the earliest time at which it is given, by the loop's clock

    async def compile(self, source: Source, target: object) -> object:
        """As `compile_source`, and may raise Busy. Those who ask for the same grammar at once share the work."""
        request = pickle.dumps((source, target))
        key = hashlib.sha256(request).digest()
        if key not in self._jobs:
            self._jobs[key] = asyncio.create_task(self._outcome(request))
            self._jobs[key].add_done_callback(lambda _: self._jobs.pop(key))
        del request  # only the job's copy is counted
        if isinstance(outcome := await asyncio.shield(self._jobs[key]), Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        """Waits for nothing."""
        for job in self._jobs.values():
            job.cancel()
        self._trials.close()
        self._costly.close()

    async def _outcome(self, request: bytes) -> object:
        if len(request) <= _TRIAL_BYTES:
            outcome, seconds = await self._trials.compile(request)
            if isinstance(outcome, Exception):
                await self._delay_refusal(seconds)
            if not isinstance(outcome, OverBudget):
                return outcome
        if self._costly.waiting_bytes > self._limit_bytes:
            return Busy("Grammars that wait to be compiled fill the memory set aside for them. Try again shortly.")
        outcome, _ = await self._costly.compile(request)
        if isinstance(outcome, OverBudget):
            return BadOption(f"The grammar takes over {_LONGEST_SECONDS} seconds to compile. Make it smaller.")
        return outcome

    async def _delay_refusal(self, cost_seconds: float) -> None:
        """Refusals are spaced by twice their cost, so clients who try again at once get half the time at most."""
        now = asyncio.get_running_loop().time()
        delay = min(max(self._next_refusal - now, 0), self._wait_seconds)
        self._next_refusal = now + delay + 2 * cost_seconds
        await asyncio.sleep(delay)
