"""What all the requests of one process share: the models, the engine, and the count of those let in."""

import asyncio
import gc
import logging
import os
import time
import zlib
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from math import inf
from typing import Protocol

from sayso.bundles.shipped import shipped_bundles
from sayso.capture.writer import OUTCOMES, Capture
from sayso.errors import Busy, Draining
from sayso.model import Prompt
from sayso.options import Options
from sayso.sessions.engine_bridge import EngineBridge
from sayso.sessions.entries import EntryReporter
from sayso.sessions.errors import Internal, Unhealthy
from sayso.sessions.memory_budget import MemoryBudget
from sayso.sessions.metrics import Metrics
from sayso.sessions.pacer import Pacer
from sayso.sessions.prompts import PromptMaker
from sayso.sessions.read_batches import ReadBatches
from sayso.sessions.shared_metrics import SharedMetrics
from sayso.sessions.tag_counts import TagCounts
from sayso.sessions.worker_slot import Room, WorkerSlot
from sayso.settings import Settings
from sayso.store.folder import Folder
from sayso.store.models import Store

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1  # between heartbeats
_TICKS_A_SWEEP = 5
_SWEEP_SECONDS = _TICK_SECONDS * _TICKS_A_SWEEP
_PARTING_SECONDS = 4  # past the drain's deadline, for the last finals to go out
_SWAP_SECONDS = 1  # for which workers are expected to differ while they load a new model
_GARBAGE_BYTES = 32 * 2**20


class Admitted(Protocol):
    """A Session or an UploadSession."""

    def sweep(self, now: float) -> None:
        """Called twice a second, with the loop's time."""

    def interrupt(self, error: Exception) -> None:
        """Ends it with this error."""


class Worker:
    bridge: EngineBridge  # while `running`

    def __init__(self, settings: Settings, slot: WorkerSlot | None = None) -> None:
        """Loads every model. `slot` is for one of several workers."""
        self.settings, self._slot = settings, slot or WorkerSlot.alone()
        self.metrics = Metrics()
        self._shared_metrics = SharedMetrics(self.metrics, self._slot)
        self._tag_counts = TagCounts(self._slot, settings.max_tags)
        self.capture: Capture | None = None  # while `running`, if it is on
        folder = Folder(settings.model_dir, settings.keep_versions)
        if settings.admin_token and not folder.is_writable:
            log.warning("model directory unwritable", extra={"model_dir": str(folder.path), "user": os.getuid()})
        self.store = Store(folder, shipped_bundles(), settings.max_bundle_bytes)
        self.draining = False
        self.calls: set[Admitted] = set()
        self.uploads: set[Admitted] = set()
        self._compiling = 0  # uploads that wait for their grammar
        self.pacer = Pacer(lambda: bool(self.calls))
        self.read_batches = ReadBatches(lambda: len(self.calls))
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
        self._arriving = 0  # connections that have yet to send a request
        self._load = 0.0  # the engine's, where 1 is full
        self._stuck_seconds = 0.0  # for which the engine has been in one round
        self._disagreed_seconds = 0.0  # for which another worker has served other models
        self._emptied = asyncio.Event()
        self._prompts = PromptMaker(self.pacer, settings)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.bridge = EngineBridge(self.prompt, self.read_batches)
        self._start_capture()
        self.store.follow()
        self.metrics.workers.set(1)
        self.metrics.stream_limit.set(self.settings.max_streams)
        self._publish()
        self._beat()
        self.sweep()
        ticking = asyncio.create_task(self._keep_ticking())
        try:
            yield
        finally:
            ticking.cancel()
            if self.capture:
                self.capture.close()
            self._shared_metrics.write()
            self._prompts.close()
            if not self.fault:  # a thread that hangs cannot be waited for
                self.bridge.close()
            self.store.close()

    def _start_capture(self) -> None:
        settings = self.settings
        if settings.capture_dir and settings.capture_tags:
            counters = {outcome: self.metrics.captures.labels(outcome) for outcome in OUTCOMES}
            self.capture = Capture(settings, lambda outcome: counters[outcome].inc())
        elif settings.capture_dir or settings.capture_tags:
            log.warning("capture off", extra={"cause": "it needs both SAYSO_CAPTURE_DIR and SAYSO_CAPTURE_TAGS"})

    def entry_reporter(self, protocol: str) -> EntryReporter:
        """For one call or upload."""
        return EntryReporter(protocol, self._tag_counts, self.capture)

    async def prompt(self, options: Options) -> Prompt:
        """Raises UnknownModel, BadOption or Busy."""
        return await self._prompts.make(self.store.resolve(options.model), options)

    async def upload_prompt(self, options: Options) -> Prompt:
        """As `prompt`. The upload holds no place meanwhile, or a flood of costly grammars could take them all."""
        self._compiling += 1
        try:
            return await self.prompt(options)
        finally:
            self._compiling -= 1

    @property
    def fault(self) -> str | None:
        """Why this worker cannot recognise anything, if it cannot."""
        if self.bridge.seconds_stuck == inf:
            return "The engine's thread has died."
        if self._stuck_seconds > self.settings.hang_seconds:
            return f"The engine has not answered for {self.settings.hang_seconds:g} seconds."
        return None

    def check_alive(self) -> None:
        if self.fault:
            raise Unhealthy(f"{self.fault} Restart the server.")

    def check_ready(self) -> None:
        """Raises unless a call would be heard, and by the same models whichever worker took it."""
        self.check_open()
        if not self.store.entries:
            raise Busy("No model is loaded. Push one, or see the log for why none loads.")
        if self._disagreed_seconds > self.settings.hang_seconds:
            raise Unhealthy(
                "The workers serve different models. See the log for the file that one of them cannot load."
            )

    def count_arriving(self, change: int) -> None:
        """A connection counts towards the load from when it is accepted, since it may be a call."""
        self._arriving += change
        self._publish()

    def check_open(self) -> None:
        self.check_alive()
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
        if len(sessions) - (0 if live else self._compiling) >= limit:
            raise Busy(
                f"The server is full, with {limit} {kind}. "
                f"Try again shortly, add workers, or raise SAYSO_MAX_{kind.upper()}."
            )
        if live and self._load >= 1:
            raise Busy("The server has all the calls that it can answer on time. Try again shortly, or add workers.")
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

    def evict_all(self, error: Callable[[], Exception] = Draining) -> None:
        for session in self.calls | self.uploads:
            session.interrupt(error())

    def sweep(self) -> None:
        """Keeps the clock and the metrics away from the path of each message."""
        now = asyncio.get_running_loop().time()
        for session in self.calls | self.uploads:
            session.sweep(now)
        if self.spent_bytes > _GARBAGE_BYTES:  # an upload that failed is left in a cycle, whose size Python ignores
            self.spent_bytes = 0
            gc.collect()

    async def render_metrics(self) -> bytes:
        """In Prometheus's text format, for all the workers together."""
        self.sweep()
        self._show_models()
        return await self._shared_metrics.render() + self._tag_counts.render()

    def _publish(self) -> None:
        own, limit = self._slot.own, self.settings.max_streams
        free = 0 if self.draining or self._load >= 1 else limit - len(self.calls)
        self.metrics.load.set(max(self._load, len(self.calls) / limit if limit else 1))
        own.room = Room.NONE if free <= 0 else Room.PROMISED if free <= self._arriving else Room.FREE
        own.load = len(self.calls) + len(self.uploads) + self._arriving

    async def _keep_ticking(self) -> None:
        while True:
            for _ in range(_TICKS_A_SWEEP):
                began = time.monotonic()
                await asyncio.sleep(_TICK_SECONDS)
                self._measure_load(time.monotonic() - began)
                self._beat()
            self.sweep()
            self._check_engine()
            self._compare_models()

    def _measure_load(self, seconds: float) -> None:
        """A tick is late by as much as every message is."""
        load = self.bridge.measure_load(seconds, max(seconds - _TICK_SECONDS, 0))
        self._load = load.level
        self.metrics.backlog.set(load.backlog_seconds)
        self._publish()

    def _beat(self) -> None:
        self._slot.own.heartbeat = time.monotonic()
        self._show_models()
        self._shared_metrics.share()

    def _show_models(self) -> None:
        serving = {(name, entry.model.version) for name, entry in self.store.entries.items()}
        self.metrics.show_models(serving)
        self._slot.own.models = zlib.crc32(repr(sorted(serving)).encode())

    def _check_engine(self) -> None:
        """Sweeps are counted, so that the time for which a machine was suspended is no fault."""
        self._stuck_seconds = min(self._stuck_seconds + _SWEEP_SECONDS, self.bridge.seconds_stuck)
        if fault := self.fault:
            self.evict_all(lambda: Internal(f"{fault} Try again."))

    def _compare_models(self) -> None:
        """They differ for a moment in every swap. For longer, one has a model that a new worker could not load."""
        if all(other.models == self._slot.own.models for other in self._slot.responsive_others):
            self._disagreed_seconds = 0.0
        else:
            self._disagreed_seconds += _SWEEP_SECONDS
            if self._disagreed_seconds >= _SWAP_SECONDS:
                self.store.give_up_damaged()

    async def _wait_until_empty(self, seconds: float) -> None:
        if self.calls or self.uploads:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._emptied.wait(), seconds)
