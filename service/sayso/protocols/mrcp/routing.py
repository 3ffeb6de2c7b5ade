"""Which worker holds a SIP call. Any worker may read any of its messages."""

import hashlib
import re
import secrets

from cachetools import TTLCache
from sipmessage import Request, Response

from sayso.sessions.mailbox import Mailbox

TRANSACTION_SECONDS = 32  # for which SIP repeats a request
MOST_REMEMBERED = 10_000  # calls

_OWN_TAG = re.compile(r";\s*tag\s*=\s*w([0-9]{1,4})-", re.IGNORECASE)


class Routing:
    """Once a call is answered, sayso's tag names its worker.

    Until then the Call-ID picks one, so that a repeated INVITE finds the same call. If that worker is full, it passes
    the call on, and remembers where to.
    """

    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self._placed: TTLCache[bytes, int] = TTLCache(MOST_REMEMBERED, TRANSACTION_SECONDS)

    def new_tag(self) -> str:
        return f"w{self._mailbox.index}-{secrets.token_hex(8)}"

    def next_worker(self, message: Request | Response) -> tuple[int, bool]:
        """Where the message goes from here, and whether that worker is to handle it without routing it again."""
        mailbox = self._mailbox
        if tagged := _OWN_TAG.search(message.headers["To" if isinstance(message, Request) else "From"]):
            return int(tagged[1]), True
        digest = hashlib.blake2b(message.call_id.encode(), digest_size=16).digest()
        order = [(int.from_bytes(digest) + step) % mailbox.workers for step in range(mailbox.workers)]
        picked = next(index for index in order if index == mailbox.index or mailbox.is_serving(index))
        if picked != mailbox.index:
            return picked, False
        if message.cseq.method == "INVITE":
            return self._placed.setdefault(digest, mailbox.worker_with_room()), True
        return self._placed.get(digest, picked), True
