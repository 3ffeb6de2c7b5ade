"""Turns a request's options into a prompt, without holding up the event loop, the engine or a cheaper request."""

from collections.abc import Iterator
from itertools import accumulate

from sayso.errors import Busy
from sayso.grammar.cache import GRAMMARS, Source, compile_source, compiling_with
from sayso.grammar.constraints.request import Constraints
from sayso.model import Model, Prompt
from sayso.options import Options
from sayso.options.listed import ListedOptions
from sayso.sessions.compile_queue import CompileQueue
from sayso.sessions.pacer import FREE_BYTES, Pacer
from sayso.settings import Settings

_FEW_CHOICES = 100


class _NotCached(Exception):
    """Its arguments are those of `compile_source`."""


def _texts(options: Options) -> Iterator[str]:
    yield from options.choices or ()
    yield from options.srgs or ()
    yield from (options.srgs_files or {}).values()
    for wordings in (options.phrases, options.commands, options.pronunciations):
        for ways in (wordings or {}).values():
            yield from ways
    for part in options.listed if isinstance(options, ListedOptions) else ():
        yield from _texts(part.options)


def _is_short(options: Options) -> bool:
    sizes = enumerate(accumulate(map(len, _texts(options))), 1)
    return all(count <= _FEW_CHOICES and size <= FREE_BYTES for count, size in sizes)


def _is_plain(source: Source) -> bool:
    """Choices in Chinese characters are not: their tables of readings take half a second to load."""
    if not isinstance(source, Constraints) or source.pattern or source.checksum:
        return False
    return all(map(str.isascii, source.choices or ()))


class PromptMaker:
    """There are three ways, from the cheapest:

    - a cached grammar is used at once;
    - a length or a short list in ASCII is compiled on the event loop, in a turn of the pacer;
    - any other grammar, whose cost cannot be known beforehand, goes to a helper process.
    """

    def __init__(self, pacer: Pacer, settings: Settings) -> None:
        self._pacer, self._limit_bytes = pacer, settings.grammar_memory_bytes
        self._queue = CompileQueue(settings)

    async def make(self, model: Model, options: Options) -> Prompt:
        """Raises BadOption or Busy. Each attempt at the prompt finds one more of its grammars that is missing."""
        is_short = _is_short(options)
        made: list[tuple[tuple[object, ...], object]] = []

        def already_made(*arguments: object) -> object:
            for given, compiled in made:
                if given == arguments:
                    return compiled
            raise _NotCached(*arguments)

        while True:
            if not is_short:
                await self._pacer.turn()  # even finding it in the cache reads it all
            try:
                with compiling_with(already_made):
                    return model.prompt(options)
            except _NotCached as miss:
                source, target = miss.args
            made.append(((source, target), await self._compile(source, target, is_short)))

    def close(self) -> None:
        self._queue.close()

    async def _compile(self, source: Source, target: object, is_short: bool) -> object:
        if is_short and _is_plain(source):
            await self._pacer.turn(is_small=True)
            return compile_source(source, target)
        if not GRAMMARS.fit_within(self._limit_bytes):
            raise Busy("Other calls' grammars fill the memory set aside for them. Try again shortly, or add workers.")
        return await self._queue.compile(source, target)
