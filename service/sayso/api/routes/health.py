"""Probes and metrics. They need no key."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from sayso.api import openapi
from sayso.api.state import worker_of

router = APIRouter(tags=["Operation"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses=openapi.errors(503))
async def alive(request: Request) -> dict[str, str]:
    """Whether the event loop answers and the engine works."""
    worker_of(request).check_alive()
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=openapi.errors(503))
async def ready(request: Request) -> dict[str, str]:
    """Whether the server is alive, is not draining, and has the same models in every worker. A full one is ready."""
    worker_of(request).check_ready()
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format, for all the workers together."""
    return PlainTextResponse(await worker_of(request).render_metrics(), media_type="text/plain; version=0.0.4")
