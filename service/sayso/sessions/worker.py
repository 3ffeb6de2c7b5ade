"""What all the requests of one process share: the models, the engine, and the count of those let in."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from math import inf
from typing import Protocol

from sayso.bundles.shipped import shipped_bundles
from sayso.errors import Busy, Draining
from sayso.options import Options
from sayso.recognition.model import Prompt
from sayso.sessions.engine_bridge import EngineBridge
from sayso.sessions.memory_budget import MemoryBudget
from sayso.sessions.metrics import Metrics
from sayso.sessions.pacer import Pacer
from sayso.settings import Settings
from sayso.store.folder import Folder
from sayso.store.models import Store

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 0.5
_PARTING_SECONDS = 4  # past the drain's deadline, for the last finals to go out
_COMPILERS = 2
_GARBAGE_BYTES = 32 * 2**20


class Admitted(Protocol):
    """A Session or an UploadSession."""

    def sweep(self, now: float) -> None:
        """Called twice a second, with the loop's time."""

    def interrupt(self, error: Exception) -> None:
        """Ends it with this error."""


class Worker:
    bridge: EngineBridge  # while `running`

    def __init__(self, settings: Settings, publish_load: Callable[[float], None] = lambda load: None) -> None:
        """Loads every model. `publish_load` is told the count of sessions, or inf when no more are wanted."""
        self.settings, self._publish_load = settings, publish_load
        self.metrics = Metrics()
        folder = Folder(settings.model_dir, settings.keep_versions)
        self.store = Store(folder, shipped_bundles(), settings.max_bundle_bytes)
        self.draining = False
        self.calls: set[Admitted] = set()
        self.uploads: set[Admitted] = set()
        self.pacer = Pacer(lambda: bool(self.calls))
        self.upload_memory = MemoryBudget(
            settings.upload_memory_bytes,
            settings.request_timeout_seconds,
            "Other uploads fill the memory set aside for them. Try again shortly, or add workers.",
        )
        self.bundle_memory = MemoryBudget(
            settings.max_bundle_bytes,
            settings.request_timeout_seconds,
            "Other pushes fill the memory set aside for them. Try again when they are done.",
        )
        self.spent_bytes = 0  # of uploads that have ended since the last collection
        # Audio that is not live takes turns, so that a round of the engine stays short. Long uploads have their
        # own queue, so that short ones never wait for them.
        self.fast_senders = asyncio.Lock()
        self.short_uploads, self.long_uploads = asyncio.Semaphore(6), asyncio.Semaphore(2)
        self._emptied = asyncio.Event()
        self._compilers = ThreadPoolExecutor(_COMPILERS, "sayso-grammar")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.bridge = EngineBridge(self.prompt)
        self.store.follow()
        self.metrics.workers.set(1)
        self.metrics.stream_limit.set(self.settings.max_streams)
        self._publish()
        sweeping = asyncio.create_task(self._keep_sweeping())
        try:
            yield
        finally:
            sweeping.cancel()
            self._compilers.shutdown(cancel_futures=True)
            self.bridge.close()
            self.store.close()

    async def prompt(self, options: Options) -> Prompt:
        """Raises UnknownModel or BadOption."""
        model = self.store.resolve(options.model)
        if options.pattern or options.choices:  # only these can take long, and the rest must not queue behind them
            return await asyncio.get_running_loop().run_in_executor(self._compilers, model.prompt, options)
        if options.length or options.checksum or "?" in (options.grammar or ""):
            return await asyncio.to_thread(model.prompt, options)
        return model.prompt(options)

    @property
    def is_full(self) -> bool:
        return self.draining or len(self.calls) >= self.settings.max_streams

    def check_open(self) -> None:
        if self.draining:
            raise Draining("The server is shutting down. Try again, to reach another replica or the restarted server.")

    @contextmanager
    def admit(self, session: Admitted, protocol: str, *, live: bool) -> Iterator[None]:
        """Raises Draining or Busy."""
        sessions, limit, gauge, kind = (
            (self.calls, self.settings.max_streams, self.metrics.streams, "streams")
            if live
            else (self.uploads, self.settings.max_uploads, self.metrics.uploads, "uploads")
        )
        self.check_open()
        if len(sessions) >= limit:
            raise Busy(
                f"The server is full, with {limit} {kind}. "
                f"Try again shortly, add workers, or raise SAYSO_MAX_{kind.upper()}."
            )
        sessions.add(session)
        gauge.inc()
        self._publish()
        self.metrics.admitted.labels(protocol).inc()
        try:
            yield
        finally:
            sessions.remove(session)
            gauge.dec()
            self._publish()
            if self.draining and not self.calls and not self.uploads:
                self._emptied.set()

    async def drain(self) -> None:
        """Lets nobody else in, and returns once those here have left or been sent away at the deadline."""
        self.draining = True
        self._publish()
        log.info("draining", extra={"streams": len(self.calls), "uploads": len(self.uploads)})
        await self._wait_until_empty(self.settings.drain_seconds)
        self.evict_all()
        await self._wait_until_empty(_PARTING_SECONDS)

    def evict_all(self) -> None:
        for session in self.calls | self.uploads:
            session.interrupt(Draining())

    def sweep(self) -> None:
        """Keeps the clock and the metrics away from the path of each message."""
        now = asyncio.get_running_loop().time()
        for session in self.calls | self.uploads:
            session.sweep(now)
        if self.spent_bytes > _GARBAGE_BYTES:  # an upload that failed is left in a cycle, whose size Python ignores
            self.spent_bytes = 0
            gc.collect()
        self.metrics.show_models({(name, entry.model.version) for name, entry in self.store.entries.items()})

    async def render_metrics(self) -> bytes:
        """In Prometheus's text format, for all the workers together."""
        self.sweep()
        return await asyncio.to_thread(self.metrics.render)

    def _publish(self) -> None:
        self._publish_load(inf if self.is_full else len(self.calls) + len(self.uploads))

    async def _keep_sweeping(self) -> None:
        while True:
            self.sweep()
            await asyncio.sleep(_SWEEP_SECONDS)

    async def _wait_until_empty(self, seconds: float) -> None:
        if self.calls or self.uploads:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._emptied.wait(), seconds)
