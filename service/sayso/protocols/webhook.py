"""Posts results to the operator's URL, signed as Standard Webhooks lays down, with no wait for whoever posts."""

import asyncio
import base64
import hmac
import json
import logging
import secrets
import time
from typing import Any, NamedTuple

import httpx
from prometheus_client import Counter

log = logging.getLogger(__name__)

_RETRIED_STATUSES = (408, 429)  # and every 5xx


class Limits(NamedTuple):
    pending: int = 1000  # messages held; past it, new ones are dropped
    connections: int = 32
    attempt_seconds: float = 5
    pauses: tuple[float, ...] = (0.5, 2, 6)  # seconds before each retry
    lifetime_seconds: float = 30  # of a message, queueing included; by then its caller has given up
    flush_seconds: float = 5


class _Failure(NamedTuple):
    cause: str  # safe to log
    may_pass: bool = True


class Webhook:
    def __init__(self, url: str, key: bytes, outcomes: Counter, limits: Limits) -> None:
        self._url, self._key, self._outcomes, self._limits = url, key, outcomes, limits
        self._deliveries: set[asyncio.Task[None]] = set()
        self._connections = asyncio.Semaphore(limits.connections)
        # A redirect, or a proxy named in the environment, would take callers' digits to some other host.
        self._client = httpx.AsyncClient(
            follow_redirects=False, trust_env=False, verify=httpx.create_ssl_context(), timeout=None
        )

    def post(self, message: dict[str, Any]) -> None:
        """Returns at once."""
        if len(self._deliveries) >= self._limits.pending:
            self._give_up("dropped", "the queue is full")
            return
        delivery = asyncio.create_task(self._deliver(json.dumps(message, separators=(",", ":")).encode()))
        self._deliveries.add(delivery)
        delivery.add_done_callback(self._deliveries.discard)

    async def close(self) -> None:
        """Gives what is pending a last few seconds."""
        if self._deliveries:
            _, late = await asyncio.wait(self._deliveries, timeout=self._limits.flush_seconds)
            for delivery in late:
                delivery.cancel()
                self._give_up("dropped", "the server stopped")
            await asyncio.gather(*late, return_exceptions=True)
        await self._client.aclose()

    async def _deliver(self, body: bytes) -> None:
        identity = f"msg_{secrets.token_hex(12)}"
        try:
            async with asyncio.timeout(self._limits.lifetime_seconds):
                failure = await self._attempt(identity, body)
                for pause in self._limits.pauses:
                    if failure and failure.may_pass:
                        self._outcomes.labels("retried").inc()
                        await asyncio.sleep(pause)
                        failure = await self._attempt(identity, body)
        except TimeoutError:
            failure = _Failure("it grew too old")
        if failure:
            self._give_up("failed", failure.cause)
        else:
            self._outcomes.labels("delivered").inc()

    async def _attempt(self, identity: str, body: bytes) -> _Failure | None:
        try:
            async with (
                self._connections,
                asyncio.timeout(self._limits.attempt_seconds),
                self._client.stream("POST", self._url, content=body, headers=self._headers(identity, body)) as response,
            ):
                status = response.status_code  # the body is never read, so it can be neither huge nor slow
        except (httpx.HTTPError, OSError) as error:
            return _Failure(type(error).__name__)  # its message may quote the URL, which may hold a secret
        if response.is_success:
            return None
        return _Failure(f"status {status}", may_pass=status >= 500 or status in _RETRIED_STATUSES)

    def _headers(self, identity: str, body: bytes) -> dict[str, str]:
        timestamp = str(int(time.time()))
        signature = hmac.digest(self._key, f"{identity}.{timestamp}.".encode() + body, "sha256")
        return {
            "content-type": "application/json",
            "user-agent": "sayso",
            "webhook-id": identity,
            "webhook-timestamp": timestamp,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }

    def _give_up(self, outcome: str, cause: str) -> None:
        self._outcomes.labels(outcome).inc()
        log.warning("webhook not delivered", extra={"cause": cause})
