"""Structured logs on standard error. Nothing that a caller sent or said may reach them."""

import json
import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from sayso.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        # Other libraries' arguments, the lines after their first, and any exception's message can quote a request.
        event = str(record.msg).partition("\n")[0]
        fields: dict[str, Any] = {"request_id": request_id.get()}
        if record.name.startswith("sayso"):
            fields |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info and record.exc_info[0]:
            frames = traceback.extract_tb(record.exc_info[2])
            fields["exception"] = record.exc_info[0].__name__
            fields["trace"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        fields = {name: value for name, value in fields.items() if value is not None}
        if self._as_json:
            return json.dumps(
                {"time": time, "level": level, "event": event, "pid": record.process, **fields}, default=str
            )
        details = [f"{name}={json.dumps(value, default=str)}" for name, value in fields.items()]
        return " ".join([time, level, event, *details])


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    # Below a warning, uvicorn and websockets log queries and frames.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("sayso").setLevel(settings.log_level.upper())
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # its warnings quote the body
