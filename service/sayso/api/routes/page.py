"""The microphone page and the API reference. They need no key: all that they show comes from routes that do."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

_OWN = Path(str(files("sayso.api") / "static"))
_SWAGGER_UI = Path(str(files("fastapi_offline") / "static"))
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".mp3": "audio/mpeg",
}
_FILES = {
    file.relative_to(_OWN).as_posix(): (file.read_bytes(), _MEDIA_TYPES[file.suffix])
    for file in _OWN.rglob("*")
    if file.suffix in _MEDIA_TYPES
}
_SWAGGER_FILES = ("swagger-ui-bundle.js", "swagger-ui.css")  # large and seldom wanted, so they are read on demand

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
)
_HEADERS = {
    "Content-Security-Policy": _POLICY + "img-src 'self'; require-trusted-types-for 'script'",
    "Permissions-Policy": "microphone=(self)",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old scripts with new
}
# Swagger UI has its icons inside its style sheet, and writes descriptions as markup.
_REFERENCE_HEADERS = _HEADERS | {"Content-Security-Policy": _POLICY + "img-src 'self' data:"}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> Response:
    return await page_file("index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
async def reference() -> Response:
    content, media_type = _FILES["reference.html"]
    return Response(content, media_type=media_type, headers=_REFERENCE_HEADERS)


@router.api_route("/page/{name:path}", methods=["GET", "HEAD"])
async def page_file(name: str) -> Response:
    if name in _SWAGGER_FILES:
        return FileResponse(_SWAGGER_UI / name, media_type=_MEDIA_TYPES[Path(name).suffix], headers=_HEADERS)
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    return Response(content, media_type=media_type, headers=_HEADERS)
