"""Probes and metrics. They need no key."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from sayso.api import openapi
from sayso.api.state import worker_of
from sayso.errors import Busy

router = APIRouter(tags=["Operation"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=openapi.errors(503))
async def ready(request: Request) -> dict[str, str]:
    """Whether models are loaded and the server is not draining. A full server is still ready."""
    worker = worker_of(request)
    worker.check_open()
    if not worker.store.entries:
        raise Busy("No model is loaded. Push one, or see the log for why none loads.")
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format, for all the workers together."""
    return PlainTextResponse(await worker_of(request).render_metrics(), media_type="text/plain; version=0.0.4")
