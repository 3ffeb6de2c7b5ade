"""The list of models, and the admin routes that change it."""

import asyncio
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel, Field

from sayso.api import openapi
from sayso.api.access import check_admin, check_key
from sayso.api.body import read_body
from sayso.api.state import worker_of
from sayso.grammar.active import SPEECH
from sayso.sessions.interruption import Interruption
from sayso.sessions.worker import Worker
from sayso.store.folder import NAME_PATTERN, check_name
from sayso.store.models import Entry

router = APIRouter(tags=["Models"])

# The store checks names, and says what is wrong with one.
Name = Annotated[str, Path(json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
T = TypeVar("T")


class ModelEntry(BaseModel):
    id: str
    object: Literal["model"] = "model"
    version: str = Field(description="A hash of the bundle's content.")
    language: str
    description: str
    sample_rate: int = Field(description="The rate that the model works at. Audio may have any other.")
    grammars: list[str]
    default_grammar: str
    builtin_grammars: list[str] = Field(description="The built-in grammars that it takes besides its own.")
    takes_words: bool = Field(description="Whether it takes phrases, commands and srgs.")
    shipped: bool = Field(description="Whether it came with sayso, and not from the model directory.")
    created: int = Field(description="When its file was written, in seconds since 1970.")
    owned_by: str = "sayso"


class ModelList(BaseModel):
    object: Literal["list"] = "list"
    data: list[ModelEntry]


class Removal(BaseModel):
    id: str
    object: Literal["model"] = "model"
    deleted: bool = True


def describe(entry: Entry) -> ModelEntry:
    model, manifest = entry.model, entry.model.manifest
    transcribes = model.second_network and model.second_network.transcribes
    return ModelEntry(
        id=model.name,
        version=model.version,
        language=manifest.language,
        description=manifest.description,
        sample_rate=model.sample_rate,
        grammars=list(manifest.grammars),
        default_grammar=manifest.default_grammar,
        builtin_grammars=[*model.grammars.builtins, *([SPEECH] if transcribes else [])],
        takes_words=model.grammars.takes_words,
        shipped=entry.shipped,
        created=entry.created,
    )


def _admin(request: Request, name: str) -> Worker:
    worker = worker_of(request)
    check_admin(request, worker.settings)
    check_name(name)
    worker.check_open()
    return worker


async def _on_own_thread(change: Callable[..., T], *arguments: object) -> T:
    """A change waits for others to the same model, and must not keep a shared thread from anyone meanwhile."""
    thread = ThreadPoolExecutor(1, "sayso-admin")
    try:
        return await asyncio.wrap_future(thread.submit(copy_context().run, change, *arguments))
    finally:
        thread.shutdown(wait=False)


@router.get("/v1/models", responses=openapi.errors(401), openapi_extra=openapi.NEEDS_KEY)
async def list_models(request: Request) -> ModelList:
    worker = worker_of(request)
    check_key(request, worker.settings, or_admin=True)
    return ModelList(data=[describe(entry) for entry in worker.store.entries.values()])


@router.get("/v1/models/{name}", responses=openapi.errors(401, 404), openapi_extra=openapi.NEEDS_KEY)
async def show_model(request: Request, name: Name) -> ModelEntry:
    worker = worker_of(request)
    check_key(request, worker.settings, or_admin=True)
    return describe(worker.store.entry(name))


@router.put(
    "/admin/models/{name}",
    responses=openapi.errors(400, 401, 403, 404, 408, 409, 413, 503),
    openapi_extra=openapi.NEEDS_TOKEN | openapi.BUNDLE_BODY,
)
async def push_model(request: Request, name: Name) -> ModelEntry:
    """The body is a bundle. It is checked, loaded and self-tested before anything changes."""
    worker = _admin(request, name)
    limit, patience = worker.settings.max_bundle_bytes, worker.settings.request_timeout_seconds
    too_large = f"The bundle is over the limit of {limit} bytes. Export a smaller one, or raise SAYSO_MAX_BUNDLE_BYTES."
    interruption, bundle = Interruption(), io.BytesIO()
    with worker.bundle_memory.reservation(interruption.interrupt) as memory:
        async with interruption.block():
            async for piece in read_body(request, limit, too_large, patience, memory):
                bundle.write(piece)
        return describe(await _on_own_thread(worker.store.push, name, bundle.getvalue()))


@router.post(
    "/admin/models/{name}/rollback",
    responses=openapi.errors(400, 401, 403, 404, 409, 503),
    openapi_extra=openapi.NEEDS_TOKEN,
)
async def roll_back_model(request: Request, name: Name) -> ModelEntry:
    """Goes back to the version before, and drops the current one."""
    worker = _admin(request, name)
    return describe(await _on_own_thread(worker.store.rollback, name))


@router.delete(
    "/admin/models/{name}", responses=openapi.errors(400, 401, 403, 404, 409, 503), openapi_extra=openapi.NEEDS_TOKEN
)
async def remove_model(request: Request, name: Name) -> Removal:
    """Removes every pushed version. A shipped model of the same name serves again."""
    worker = _admin(request, name)
    await _on_own_thread(worker.store.remove, name)
    return Removal(id=name)
