"""What the WebSocket adapters share in reading and choosing messages."""

from collections.abc import Sequence

from sayso.options import Options, parse_options
from sayso.results import Final


def prompt_options(own: Sequence[tuple[str, object]], encoding: str, sample_rate: object, url: Options) -> Options:
    """A start message's options, over the URL's. The URL's tag names the URL's prompt, and so no other."""
    audio = [("encoding", encoding), ("sample_rate", sample_rate)]
    return parse_options([*(own or [("tag", url.tag)]), *audio], streaming=True, base=url)


def is_trailing_silence(final: Final) -> bool:
    """Whether it covers only the quiet before the stream's end. After a real result it would read as a second one."""
    return final.reason == "finish" and final.result.status == "no_input"
