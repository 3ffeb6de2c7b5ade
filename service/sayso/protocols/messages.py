"""What the WebSocket adapters share in reading and choosing messages."""

import json
from typing import Any

from sayso.results import Final


def json_object(text: str) -> dict[str, Any] | None:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def is_trailing_silence(final: Final) -> bool:
    """Whether it covers only the quiet before the stream's end. After a real result it would read as a second one."""
    return final.reason == "finish" and final.result.status == "no_input"
