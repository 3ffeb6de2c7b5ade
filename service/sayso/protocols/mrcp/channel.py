"""A recogniser channel: it obeys MRCP's requests one at a time, and gives its events."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from sayso.api.body import ClientLeft
from sayso.errors import BadOption, SaysoError, excerpt
from sayso.protocols.mrcp import rtp
from sayso.protocols.mrcp.fetching import Fetcher
from sayso.protocols.mrcp.grammars import Grammar, GrammarReader, GrammarStore
from sayso.protocols.mrcp.interpretation import interpret, text_and_grammars
from sayso.protocols.mrcp.messages import Cause, Part, Refusal, Request, Status, content_id, encode, refusing
from sayso.protocols.mrcp.parameters import Parameters
from sayso.protocols.mrcp.plan import check_documents, make_plan
from sayso.protocols.mrcp.recent import Recent
from sayso.protocols.mrcp.recognition import Backlog, Outcome, Recognition
from sayso.protocols.mrcp.sdp import Codec
from sayso.results import Input
from sayso.sessions.errors import BadMessage, explained
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker

log = logging.getLogger(__name__)

_MOST_REQUESTS = 32  # that wait to be obeyed
_MOST_RECOGNITIONS = 8  # the one in progress, and those pending
_MOST_KEYS = 64  # that are kept between recognitions
_PARTING_SECONDS = 1

Send = Callable[[bytes], None]


class _Queued(NamedTuple):
    id: int
    recognition: Recognition


class Channel:
    def __init__(self, worker: Worker, identity: str, fetcher: Fetcher, on_end: Callable[[SaysoError], None]) -> None:
        """Takes a place among the worker's streams, or raises Busy or Draining. `on_end` must `close` it."""
        self.identity, self.resource = identity, identity.partition("@")[2]
        self.send: Send | None = None  # on the connection that it was last addressed by
        self.transport = ""  # that was agreed for its connection
        self.codec: Codec | None = None
        self._worker, self._on_end = worker, on_end
        self._place = Session(worker, "mrcp", lambda event: None)  # never started: it is for admission and the drain
        self._admission = ExitStack()
        self._admission.enter_context(self._place.admitted())
        self._parameters, self._grammars, self._fetcher = Parameters(), GrammarStore(), fetcher
        self._requests: asyncio.Queue[Request] = asyncio.Queue()
        self._last_id = -1
        self._queue: deque[_Queued] = deque()  # the first is in progress
        self._listening: asyncio.Task[None] | None = None
        self._early: deque[Backlog] = deque()  # one for each RECOGNIZE that has come and has yet to be answered
        self._keys: deque[tuple[float, rtp.Key | rtp.Loss]] = deque(maxlen=_MOST_KEYS)  # with the time of each
        self._late_terminator = "", 0.0  # and the time until which it belongs to the last entry
        self._recent = Recent()
        self._last: Outcome | None = None
        self._task = asyncio.create_task(self._run())

    def close(self) -> None:
        self._admission.close()
        self._task.cancel()
        if self._listening:
            self._listening.cancel()

    def keep_alive(self) -> None:
        self._place.keep_alive()

    def lose_connection(self) -> None:
        """The call ends, but not at once: UniMRCP closes the connection just before it sends its own BYE."""

        def end() -> None:
            if not self.send:
                self._place.interrupt(ClientLeft("The control connection was closed."))

        self.send = None
        asyncio.get_running_loop().call_later(_PARTING_SECONDS, end)

    def change_codec(self, codec: Codec | None) -> None:
        if codec and codec != self.codec:
            self._recent.keep(0)
            if self._queue:
                self._queue[0].recognition.interrupt(BadMessage("The codec changed during a recognition."))
        self.codec = codec

    def hear(self, item: rtp.Input) -> None:
        self._place.keep_alive()
        if isinstance(item, rtp.Key):
            (terminator, until), self._late_terminator = self._late_terminator, ("", 0.0)
            if item.key == terminator and time.monotonic() < until:
                return
        self._recent.put(item)
        for backlog in self._early:
            backlog.put(item)
        if self._queue:
            self._queue[0].recognition.put(item)
        elif isinstance(item, rtp.Key) and not self._early:
            self._keys.append((time.monotonic(), item))
        elif isinstance(item, rtp.Loss) and item.hides_key and not self._early:
            self._keys.append((time.monotonic(), item._replace(seconds=0.0)))

    def receive(self, request: Request, send: Send) -> None:
        self._place.keep_alive()
        self.send = send
        if self._requests.qsize() >= _MOST_REQUESTS:
            send(refusing(request, Refusal("Too many requests are waiting. Wait for each one's response.")))
        else:
            self._requests.put_nowait(request)
            if request.method == "RECOGNIZE":
                self._early.append(Backlog())
                self._early[-1].before = self._recent.items()

    async def _run(self) -> None:
        async with self._place.listening():
            while True:
                request = await self._requests.get()
                try:
                    await self._obey(request)
                except Refusal as refusal:
                    log.info("mrcp refused", extra={"status": refusal.status.value, "cause": refusal.cause.name})
                    self._write(refusing(request, refusal))
                if request.method == "RECOGNIZE":
                    self._early.popleft()
        error = self._place.error or explained(RuntimeError())
        if self._queue and self._listening:
            self._queue[0].recognition.interrupt(error)
            await self._listening
        self._on_end(error)

    async def _obey(self, request: Request) -> None:
        if request.refusal:
            raise request.refusal
        if request.id <= self._last_id:
            raise Refusal("Each request's id must be higher than the last.", status=Status.OUT_OF_ORDER)
        self._last_id = request.id
        self._take_cookies(request)
        match request.method:
            case "SET-PARAMS":
                self._parameters = self._parameters.updated(request.headers)
                self._respond(request)
            case "GET-PARAMS":
                cookies = self._fetcher.cookies() if "set-cookie" in request.headers else []
                self._respond(request, {**self._parameters.shown(request.headers), "Set-Cookie": cookies})
            case "DEFINE-GRAMMAR":
                await self._define(request)
            case "RECOGNIZE":
                await self._recognize(request)
            case "INTERPRET":
                await self._interpret(request)
            case "START-INPUT-TIMERS":  # 200 even if the recognition has just ended: FreeSWITCH fails at any other
                if self._queue:
                    self._queue[0].recognition.start_timers()
                self._respond(request)
            case "STOP":
                self._stop(request)
            case "GET-RESULT":
                if not self._last:
                    raise Refusal("There is no result to get.", status=Status.WRONG_STATE)
                threshold = Parameters().updated(request.headers).headers.get("confidence-threshold", 0)
                self._respond(request, nlsml=self._last.nlsml(float(threshold)))
            case _:
                raise Refusal(f"{excerpt(request.method)} is not supported.", status=Status.METHOD_NOT_ALLOWED)

    def _take_cookies(self, request: Request) -> None:
        base = request.headers.get("content-base") or self._parameters.headers.get("content-base", "")
        for header in request.headers.get("set-cookie", "").splitlines():
            try:
                self._fetcher.set_cookie(header, base)
            except BadOption as error:
                raise Refusal(f"set-cookie: {error}", status=Status.BAD_VALUE) from None

    async def _read(self, parts: list[Part], parameters: Parameters, *, keeps_inline: bool = True) -> list[Grammar]:
        return await GrammarReader(self._grammars, self._fetcher, parameters).read(parts, keeps_inline=keeps_inline)

    async def _define(self, request: Request) -> None:
        if self._queue:
            raise Refusal("A grammar cannot be defined during a recognition.", status=Status.WRONG_STATE)
        if not (name := content_id(request.headers)):
            raise Refusal("Content-ID is missing.", Cause.GRAMMAR_DEFINITION_FAILURE, Status.HEADER_MISSING)
        parameters, grammars = self._parameters.updated(request.headers), []
        if request.body.strip():
            grammars = await self._read(request.parts(), parameters, keeps_inline=False)
        await check_documents(self._worker, grammars, parameters)
        self._grammars.define(name, grammars)
        self._last = None
        self._respond(request, Cause.SUCCESS.headers())

    async def _recognize(self, request: Request) -> None:
        parameters = self._parameters.updated(request.headers)
        self._parameters = self._parameters.without_tag()  # it names one prompt, and a later one may ask for a secret
        if len(self._queue) >= _MOST_RECOGNITIONS:
            raise Refusal("Too many recognitions are pending.", status=Status.WRONG_STATE)
        plan = await make_plan(self._worker, await self._read(request.parts(), parameters), parameters, self.resource)
        if self._queue and self._queue[0].recognition.parameters.is_on("cancel-if-queue"):
            self._send_completion(self._queue[0], Outcome(Cause.CANCELLED))
            self._drop_first()
        backlog, on_input = Backlog() if self._queue else self._early[0], partial(self._send_start_of_input, request.id)
        self._respond(request, state="PENDING" if self._queue else "IN-PROGRESS")
        self._queue.append(_Queued(request.id, Recognition(self._worker, plan, parameters, backlog, on_input)))
        self._start_next(backlog.opened)

    async def _interpret(self, request: Request) -> None:
        if self._queue:
            raise Refusal("A text cannot be interpreted during a recognition.", status=Status.WRONG_STATE)
        parameters, (text, parts) = self._parameters.updated(request.headers), text_and_grammars(request)
        plan = await make_plan(self._worker, await self._read(parts, parameters), parameters, self.resource)
        await self._worker.pacer.turn()
        headers, nlsml = await asyncio.to_thread(interpret, plan, text)
        self._respond(request, state="IN-PROGRESS")
        self._write(encode(f"INTERPRETATION-COMPLETE {request.id} COMPLETE", self.identity, headers, nlsml))

    def _stop(self, request: Request) -> None:
        listed = {part.strip().lstrip("0") for part in request.headers.get("active-request-id-list", "").split(",")}
        is_selective = bool(request.headers.get("active-request-id-list"))
        stopped = [queued for queued in self._queue if not is_selective or str(queued.id).lstrip("0") in listed]
        for queued in reversed(stopped):
            if queued is self._queue[0]:
                self._drop_first()
            else:
                self._queue.remove(queued)
        ids = ",".join(str(queued.id) for queued in stopped)
        self._respond(request, {"Active-Request-Id-List": ids} if ids else {})
        self._start_next(time.monotonic())

    def _drop_first(self) -> None:
        if last_key := self._queue.popleft().recognition.last_key:  # the keys that follow may be its entry's rest
            self._keys.append((last_key[0], rtp.Loss(0.0, hides_key=True)))
        if self._listening:
            self._listening.cancel()
        self._listening = None

    def _start_next(self, now: float) -> None:
        if self._listening or not self._queue:
            return
        recognition, self._last = self._queue[0].recognition, None
        if not recognition.parameters.is_on("clear-dtmf-buffer"):
            recognition.backlog.items.extendleft(self._typed_ahead(recognition.parameters, now))
        if recognition.backlog not in self._early:  # it was pending, and has heard nothing
            recognition.backlog.before = self._recent.items()
        self._keys.clear()
        self._listening = asyncio.create_task(self._listen(self._queue[0]))
        self._listening.add_done_callback(self._end_call_if_failed)

    def _typed_ahead(self, parameters: Parameters, now: float) -> Iterator[rtp.Key | rtp.Loss]:
        """The latest first. A key that is too old to be kept is a loss if the entry may have begun with it."""
        since, later = now - parameters.seconds("dtmf-buffer-time"), now
        for pressed, key in reversed(self._keys):
            if pressed <= since:
                is_open = isinstance(key, rtp.Loss) or key.key != parameters.headers["dtmf-term-char"]
                if is_open and later - pressed < parameters.seconds("dtmf-interdigit-timeout"):
                    yield rtp.Loss(0.0, hides_key=True)
                return
            yield key
            later = pressed

    def _end_call_if_failed(self, listening: asyncio.Task[None]) -> None:
        """Or the client, which has no time limit, would wait for ever."""
        if not listening.cancelled() and (failure := listening.exception()):
            self._listening = None
            self._place.interrupt(explained(failure))

    async def _listen(self, queued: _Queued) -> None:
        recognition = queued.recognition
        outcome = await recognition.run(self.codec, self._place.on_entry)
        self._queue.popleft()
        self._listening, self._last, now = None, outcome, time.monotonic()
        self._send_completion(queued, outcome)
        self._late_terminator = outcome.late_terminator, now + recognition.parameters.seconds("dtmf-interdigit-timeout")
        self._recent.keep(recognition.open_seconds)
        for backlog in self._early:  # what they hold so far was this recognition's
            backlog.items.clear()
            backlog.before = self._recent.items()
        while self._queue and (not outcome.result or self._place.error):
            self._send_completion(self._queue.popleft(), Outcome(Cause.CANCELLED))
        self._start_next(now)
        for item in recognition.backlog.items:
            if isinstance(item, rtp.Key):
                self.hear(item)

    def _write(self, message: bytes) -> None:
        if self.send:
            self.send(message)

    def _respond(
        self,
        request: Request,
        headers: Mapping[str, str | list[str]] | None = None,
        nlsml: str = "",
        state: str = "COMPLETE",
    ) -> None:
        self._write(encode(f"{request.id} {Status.OK.value} {state}", self.identity, headers or {}, nlsml))

    def _send_start_of_input(self, request_id: int, kind: Input) -> None:
        if self._queue and self._queue[0].id == request_id:
            headers = {"Input-Type": kind, "Proxy-Sync-Id": secrets.token_hex(8)}
            self._write(encode(f"START-OF-INPUT {request_id} IN-PROGRESS", self.identity, headers))

    def _send_completion(self, queued: _Queued, outcome: Outcome) -> None:
        """A failure has no body: FreeSWITCH then gives its application the cause."""
        parameters, headers = queued.recognition.parameters, outcome.headers()
        if parameters.is_on("save-waveform"):
            headers["Waveform-URI"] = ""
        start = f"RECOGNITION-COMPLETE {queued.id} COMPLETE"
        self._write(encode(start, self.identity, headers, outcome.nlsml()))
