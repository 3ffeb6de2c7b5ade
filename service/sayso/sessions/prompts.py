"""Turns a request's options into a prompt, without holding up the event loop, the engine or a cheaper request."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from sayso.errors import Busy
from sayso.grammar.cache import GRAMMARS, Source, compiling_with
from sayso.grammar.compiler_process import CompilerProcess
from sayso.grammar.constraints.request import Constraints
from sayso.model import Model, Prompt
from sayso.options import Options
from sayso.sessions.pacer import FREE_BYTES, Pacer

_FEW_CHOICES = 100


class _NotCached(Exception):
    def __init__(self, source: Source) -> None:
        self.source = source


def _refuse(source: Source, target: object) -> object:
    raise _NotCached(source)


def _is_short(options: Options) -> bool:
    wordings = (options.phrases, options.commands, options.pronunciations)
    texts = [*(options.choices or ()), *(options.srgs or ())]
    texts += (text for listed in wordings if listed for ways in listed.values() for text in ways)
    return len(texts) <= _FEW_CHOICES and sum(map(len, texts)) <= FREE_BYTES


def _is_plain(constraints: Constraints) -> bool:
    """Choices in Chinese characters are not: their tables of readings take half a second to load."""
    return not (constraints.pattern or constraints.checksum) and all(map(str.isascii, constraints.choices or ()))


class PromptMaker:
    """There are four ways, from the cheapest:

    - a cached grammar is used at once;
    - a length or a short list in ASCII is compiled on the event loop, in a turn of the pacer;
    - a pattern, a checksum or a word grammar, whose cost cannot be known beforehand, goes to the compiler's process;
    - so does a long list, but in a queue of its own, so that the patterns wait for one list at most.
    """

    def __init__(self, pacer: Pacer, limit_bytes: int) -> None:
        self._pacer, self._limit_bytes = pacer, limit_bytes
        self._compiler = CompilerProcess()
        self._patterns, self._lists = (ThreadPoolExecutor(1, "sayso-grammar") for _ in range(2))

    async def make(self, model: Model, options: Options) -> Prompt:
        """Raises BadOption or Busy."""
        is_short = _is_short(options)
        if not is_short:
            await self._pacer.turn()  # even finding it in the cache reads it all
        try:
            with compiling_with(_refuse):
                return model.prompt(options)
        except _NotCached as miss:
            source = miss.source
        if is_short and isinstance(source, Constraints) and _is_plain(source):
            await self._pacer.turn(is_small=True)
            return model.prompt(options)
        queue = self._patterns if is_short else self._lists
        return await asyncio.get_running_loop().run_in_executor(queue, self._make_elsewhere, model, options)

    def close(self) -> None:
        for queue in (self._patterns, self._lists):
            queue.shutdown(cancel_futures=True)
        self._compiler.close()

    def _make_elsewhere(self, model: Model, options: Options) -> Prompt:
        with compiling_with(self._compile_if_room):
            return model.prompt(options)

    def _compile_if_room(self, source: Source, target: object) -> object:
        if not GRAMMARS.fit_within(self._limit_bytes):
            raise Busy("Other calls' grammars fill the memory set aside for them. Try again shortly, or add workers.")
        return self._compiler.compile(source, target)
