"""What the OpenAPI document cannot learn from the routes, since they read their own options and bodies."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from sayso.options import STREAM_ONLY, Options
from sayso.options.lists import LIST_FORMS

DESCRIPTION = (
    "Recognises what a caller was asked for: digits, a menu choice, a date, an amount, or what an SRGS grammar "
    "describes. Live audio goes to the WebSocket `/v1/stream`, which takes the same options and some of its own; "
    "OpenAPI cannot describe a socket, so see `docs/api.md`."
)
NEEDS_KEY: dict[str, Any] = {"security": [{"key": []}, {}]}
NEEDS_TOKEN: dict[str, Any] = {"security": [{"admin": []}]}

_BINARY = {"type": "string", "format": "binary"}
BUNDLE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {"schema": _BINARY}}}}

_MEANINGS = {
    400: "Bad audio, option, name or bundle",
    401: "The key or token is missing or wrong",
    403: "The admin routes are off",
    404: "No such model",
    408: "The body came too slowly",
    409: "There is nothing to undo, or the model directory cannot be written",
    413: "Past a limit",
    503: "Full, unhealthy or shutting down; see Retry-After",
}


class Problem(BaseModel):
    code: str
    message: str


class Error(BaseModel):
    error: Problem


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Error, "description": _MEANINGS[status]} for status in statuses}


def _file_options() -> dict[str, dict[str, Any]]:
    options = {}
    for name, field in Options.model_json_schema()["properties"].items():
        if name not in STREAM_ONLY:
            schema = {"type": "string"} if name in ("choices", *LIST_FORMS) else field.get("anyOf", [field])[0]
            options[name] = {**schema, "description": field["description"]}
    return options


def recognition_request() -> dict[str, Any]:
    options = _file_options()
    # With no default or example, Swagger UI would fill each field of the form with a made-up value.
    # It sends each untouched field empty, and an empty list of choices is an error, so that one is left out.
    fields = {name: {**schema, "example": ""} for name, schema in options.items() if name != "choices"}
    form = {
        "type": "object",
        "description": "Any option may be a field, choices included.",
        "required": ["file"],
        "properties": {"file": _BINARY, **fields},
    }
    return NEEDS_KEY | {
        "parameters": [
            {"name": name, "in": "query", "description": schema["description"], "schema": schema}
            for name, schema in options.items()
        ],
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": _BINARY}, "multipart/form-data": {"schema": form}},
        },
    }


def complete(app: FastAPI) -> None:
    """Has the app's document name the two kinds of secret, and leave out the 422 that no route gives."""
    generate = app.openapi

    def document() -> dict[str, Any]:
        schema = generate()
        bearer = {"type": "http", "scheme": "bearer"}
        schema["components"]["securitySchemes"] = {
            "key": bearer | {"description": "One of SAYSO_API_KEYS, if the server has any."},
            "admin": bearer | {"description": "SAYSO_ADMIN_TOKEN."},
        }
        for name in ("HTTPValidationError", "ValidationError"):
            schema["components"]["schemas"].pop(name, None)
        for path in schema["paths"].values():
            for operation in path.values():
                operation["responses"].pop("422", None)
        return schema

    app.openapi = document  # type: ignore[method-assign]
