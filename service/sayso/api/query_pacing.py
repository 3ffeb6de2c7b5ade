"""Middleware that makes a request with a long query wait for a turn, since the query is about to be parsed."""

from starlette.types import ASGIApp, Receive, Scope, Send

from sayso.sessions.pacer import FREE_BYTES, Pacer


class QueryPacing:
    def __init__(self, app: ASGIApp, pacer: Pacer) -> None:
        self._app, self._pacer = app, pacer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(scope.get("query_string") or b"") > FREE_BYTES:
            await self._pacer.turn()
        await self._app(scope, receive, send)
