"""The messages and the state of a live call. It touches no socket, so both clients share it."""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from sayso.client.errors import Unreachable, reported
from sayso.client.requests import CONNECT_SECONDS, Server, as_text, checked
from sayso.errors import Busy, Draining, SaysoError, TooLarge
from sayso.options.lists import LIST_FORMS
from sayso.results import Event, Final, Partial, Ready, Result, SpeechStart

_MESSAGE_BYTES = 1 << 16  # well under a server's limit
_FLAT_EVENTS = {kind.type: kind for kind in (Ready, SpeechStart, Partial)}


def command(kind: str, **fields: Any) -> str:
    return json.dumps({"type": kind, **fields}, separators=(",", ":"))


def pieces(audio: bytes | bytearray | memoryview) -> Iterator[bytes]:
    data = bytes(audio)
    return (data[start : start + _MESSAGE_BYTES] for start in range(0, len(data), _MESSAGE_BYTES))


class CallState:
    """One thread may send while another receives: each counter is written by one side alone."""

    def __init__(self, server: Server, options: Mapping[str, Any]) -> None:
        in_url = checked(options, streaming=True)
        # Lists and grammars may not fit in a URL, so they go in each `start` message instead.
        self._options_in_start = {name: value for name in ("choices", *LIST_FORMS) if (value := in_url.pop(name, None))}
        self._server_url, self._first_tag = server.url, in_url.get("tag")
        self.url = f"ws{server.url.removeprefix('http')}/v1/stream?{urlencode(as_text(in_url))}"
        self.socket_settings: dict[str, Any] = {
            "additional_headers": server.headers,
            "open_timeout": CONNECT_SECONDS,
            "compression": None,
            "max_queue": None,  # a program may send all its audio before it reads anything
        }
        self.events: deque[Event] = deque()
        self.failure: SaysoError | None = None
        self.hung_up = False
        self._prompts_sent, self._prompts_ready, self._prompts_taken = 1, 0, 0

    def opening_messages(self) -> list[str]:
        return [self.start({"tag": self._first_tag})] if self._options_in_start else []

    def start(self, options: Mapping[str, Any]) -> str:
        message = command("start", **self._options_in_start | checked(options, streaming=True))
        self._prompts_sent += 1
        return message

    @property
    def is_opening(self) -> bool:
        return self._prompts_ready < self._prompts_sent and not self.is_over

    def on_open(self) -> None:
        """Leaves the latest Ready as the first event."""
        self.check()
        while self._prompts_taken < self._prompts_ready - 1:
            self.next_event()

    @property
    def is_over(self) -> bool:
        return self.hung_up or self.failure is not None

    def on_message(self, message: str | bytes) -> None:
        try:
            fields = json.loads(message)
            if fields["type"] == "error":
                self.failure = reported(fields["error"])
            elif fields["type"] == Final.type:
                self.events.append(Final(fields["reason"], Result.from_dict(fields)))
            elif kind := _FLAT_EVENTS.get(fields["type"]):  # what a later server adds is passed over
                self.events.append(kind(*(fields[name] for name in kind.__match_args__)))
                self._prompts_ready += kind is Ready
        except (ValueError, KeyError, TypeError):
            self.failure = Unreachable(f"{self._server_url} does not answer as sayso does. Check the URL.")

    def on_close(self, error: ConnectionClosed) -> None:
        if self.is_over:
            return
        code = error.rcvd.code if error.rcvd else None
        if code == CloseCode.SERVICE_RESTART:
            self.failure = Busy(f"The server at {self._server_url} is shutting down. Open a new stream.")
            self.failure.code = Draining.code
        elif code == CloseCode.MESSAGE_TOO_BIG:
            self.failure = TooLarge("A message is over the server's limit. Give fewer choices, or send smaller pieces.")
        else:
            self.failure = Unreachable(f"The call to {self._server_url} was cut off ({error}). Open a new stream.")

    def next_event(self) -> Event | None:
        """The oldest event. A failure is raised only after the events that came before it."""
        if not self.events:
            if self.failure:
                raise self.failure
            return None
        event = self.events.popleft()
        self._prompts_taken += isinstance(event, Ready)
        return event

    @property
    def is_current(self) -> bool:
        """Whether the event last taken belongs to the latest prompt."""
        return self._prompts_taken == self._prompts_sent

    def check(self) -> None:
        if self.is_over:
            raise self.end_error()

    def end_error(self) -> SaysoError:
        return self.failure or SaysoError("The call has ended. Use it inside its `with` block, or open a new stream.")
