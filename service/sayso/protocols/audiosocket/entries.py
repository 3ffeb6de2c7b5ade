"""The entries that dialplans have registered, each under a UUID that names the worker which holds it."""

import asyncio
import secrets
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any
from uuid import UUID

from cachetools import TTLCache

from sayso.errors import Busy
from sayso.options import Options

_WAITING_SECONDS = 600  # from registration to the connection; the question is played in between
_RESULT_SECONDS = 60
_MOST_BYTES = 2**25
_ENTRY_BYTES = 1024  # besides its options' text

Outcome = dict[str, Any]  # a final, or an error


@dataclass
class Entry:
    outcome: Outcome | None = None
    is_fetched: asyncio.Event = field(default_factory=asyncio.Event)


def worker_holding(identity: UUID) -> int:
    return int.from_bytes(identity.bytes[:2])


class Entries:
    def __init__(self, worker_index: int) -> None:
        self._prefix = worker_index.to_bytes(2)
        self._waiting: TTLCache[UUID, tuple[Options, int]] = TTLCache(
            _MOST_BYTES, _WAITING_SECONDS, getsizeof=itemgetter(1)
        )
        self._listening: dict[UUID, Entry] = {}
        self._ended: TTLCache[UUID, Entry] = TTLCache(_MOST_BYTES // _ENTRY_BYTES, _RESULT_SECONDS)

    def register(self, options: Options, text_bytes: int) -> UUID:
        """The UUID cannot be guessed, so it stands for the API key on the TCP connection. Raises Busy."""
        size = _ENTRY_BYTES + text_bytes
        if self._waiting.currsize + size > _MOST_BYTES:
            raise Busy("Too many entries are registered and not yet connected. Try again shortly, or add workers.")
        identity = UUID(bytes=self._prefix + secrets.token_bytes(14), version=4)
        self._waiting[identity] = options, size
        return identity

    def begin(self, identity: UUID) -> tuple[Options, Entry] | None:
        """A UUID is good for one connection. `end` must follow."""
        if not (waiting := self._waiting.pop(identity, None)):
            return None
        self._listening[identity] = entry = Entry()
        return waiting[0], entry

    def end(self, identity: UUID) -> None:
        self._ended[identity] = self._listening.pop(identity)

    def outcome(self, identity: UUID) -> Outcome | None:
        entry = self._listening.get(identity) or self._ended.get(identity)
        if entry and entry.outcome:
            entry.is_fetched.set()
        return entry.outcome if entry else None
