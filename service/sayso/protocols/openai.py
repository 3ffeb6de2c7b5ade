"""OpenAI's POST /v1/audio/transcriptions, and the names of its models."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.convertors import StringConvertor, register_url_convertor

from sayso.api import openapi
from sayso.api.access import check_key, query_options
from sayso.api.access_log import note
from sayso.api.errors import error_body, error_response, status_of
from sayso.api.routes.models import ModelEntry, describe
from sayso.api.state import worker_of
from sayso.api.upload import open_upload
from sayso.errors import BadOption, SaysoError, excerpt
from sayso.options import Options, parse_options
from sayso.protocols.languages import model_for, primary_language
from sayso.protocols.openai_formats import FORMATS, Transcript, event_stream
from sayso.store.models import Store

router = APIRouter(tags=["Recognition"])

_THEIR_MODELS = re.compile(r"whisper-[^/]*|gpt-[^/]*transcribe[^/]*")
_READ = ("model", "language", "languages", "response_format", "stream", "timestamp_granularities")
_PASSED_OVER = (
    "prompt",
    "temperature",
    "include",
    "keywords",
    "chunking_strategy",
    "known_speaker_names",
    "known_speaker_references",
)
_ERROR_TYPES = {401: "authentication_error", 500: "server_error", 503: "server_error"}
_FIELDS_AT_FAULT = {"bad_audio": "file", "too_large": "file", "model_not_found": "model"}

_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {"type": "string", "format": "binary"},
        "model": {"type": "string", "default": "whisper-1", "description": "One of sayso's, or whisper-1."},
        "language": {"type": "string", "example": "", "description": "Picks the model that whisper-1 stands for."},
        "response_format": {"type": "string", "enum": list(FORMATS), "default": "json"},
    },
}


class _TheirModelName(StringConvertor):
    """A path parameter that matches only OpenAI's names, so that all others reach sayso's own route."""

    regex = _THEIR_MODELS.pattern


register_url_convertor("openai_model", _TheirModelName())


class _Fields:
    """A request's fields, split into OpenAI's and sayso's."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self._theirs: dict[str, list[str]] = {name: [] for name in _READ}
        self.ours: list[tuple[str, str]] = []
        for written, value in pairs:
            name = written.partition("[")[0]  # the SDK writes a list as name[], and an object as name[field]
            if name in _READ:
                self._theirs[name] += [value.strip()] if value.strip() else []
            elif name not in _PASSED_OVER:
                self.ours.append((name, value))

    def every(self, name: str, allowed: Collection[str] = ()) -> list[str]:
        values = [value.lower() if allowed else value for value in self._theirs[name]]
        for value in values:
            if allowed and value not in allowed:
                raise BadOption(f"{name} must be one of {', '.join(allowed)}, not {excerpt(value)}.")
        return values

    def one(self, name: str, allowed: Collection[str] = ()) -> str | None:
        values = self.every(name, allowed)
        if len(set(values)) > 1:
            raise BadOption(f"{name} is given twice, with different values. Give it once.")
        return values[0] if values else None


def _model(fields: _Fields, store: Store) -> str:
    name = fields.one("model")
    languages = [language] if (language := fields.one("language")) else fields.every("languages")
    if name is None or (name not in store.entries and _THEIR_MODELS.fullmatch(name)):
        return model_for(languages, store) if languages else Options().model
    spoken = store.resolve(name).manifest.language
    if languages and primary_language(spoken) not in map(primary_language, languages):
        raise BadOption(
            f"language {excerpt(languages[0])} contradicts the model {name}, whose language is {spoken}. "
            "Leave language out, or give model=whisper-1."
        )
    return name


async def _transcribe(request: Request) -> Response:
    store = worker_of(request).store
    async with open_upload(request, "openai") as upload:
        await upload.read()
        fields = _Fields(query_options(request) + upload.fields)
        write = FORMATS[fields.one("response_format", FORMATS) or "json"]
        if fields.one("stream", ("true", "false")) == "true":
            write = event_stream
        with_words = "word" in fields.every("timestamp_granularities", ("word", "segment"))
        options = parse_options([("model", _model(fields, store)), *fields.ours], streaming=False)
        language = store.resolve(options.model).manifest.language
        result = await upload.recognize(options)
    response = write(Transcript(result, language, with_words))
    response.headers.update({"X-Sayso-Status": result.status, "X-Sayso-Confidence": str(result.confidence)})
    return response


def _error(error: SaysoError) -> dict[str, Any]:
    named = re.split("[ :=]", error.message)[0]  # a message about an option opens with its name
    param = _FIELDS_AT_FAULT.get(error.code, named if named in (*_READ, *Options.model_fields) else None)
    kind = _ERROR_TYPES.get(status_of(error), "invalid_request_error")
    return {"error": error_body(error)["error"] | {"type": kind, "param": param}}


@router.post(
    "/v1/audio/transcriptions",
    responses=openapi.errors(400, 401, 404, 408, 413, 503),
    openapi_extra=openapi.NEEDS_KEY
    | {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}},
)
async def transcribe(request: Request) -> Response:
    """OpenAI's transcription API. The options of /v1/recognize are extra fields. Unless it is a match, text is ""."""
    try:
        return await _transcribe(request)
    except SaysoError as error:
        note(request, error=error.code)
        return error_response(error, _error(error))


@router.get("/v1/models/{name:openai_model}", include_in_schema=False)
async def show_model(request: Request, name: str) -> ModelEntry:
    """Programs often check that their model exists. This describes the one that the name stands for."""
    worker = worker_of(request)
    check_key(request, worker.settings, or_admin=True)
    entry = worker.store.entry(name if name in worker.store.entries else Options().model)
    return describe(entry).model_copy(update={"id": name})
