"""POST /v1/recognize."""

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from sayso.api import openapi
from sayso.api.access import query_options
from sayso.api.upload import open_upload
from sayso.options import parse_options
from sayso.results import Result

router = APIRouter(tags=["Recognition"])


@router.post(
    "/v1/recognize",
    response_model=Result,
    responses=openapi.errors(400, 401, 404, 408, 413, 503),
    openapi_extra=openapi.recognition_request(),
)
async def recognize(request: Request) -> JSONResponse:
    """The body is the audio, or a form with a `file` field and options. The whole file is one utterance."""
    async with open_upload(request, "recognize") as upload:
        query = query_options(request)
        options = parse_options(query, streaming=False)  # a fault here is refused before the body is read
        await upload.read()
        if upload.fields:
            options = parse_options(query + upload.fields, streaming=False)
        return JSONResponse((await upload.recognize(options)).to_dict())
