"""What the WebSocket adapters share in choosing messages."""

from sayso.results import Final


def is_trailing_silence(final: Final) -> bool:
    """Whether it covers only the quiet before the stream's end. After a real result it would read as a second one."""
    return final.reason == "finish" and final.result.status == "no_input"
