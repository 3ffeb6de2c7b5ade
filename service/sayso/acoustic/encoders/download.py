"""Downloads an encoder's files from Hugging Face, or from the mirror that HF_ENDPOINT names.

It does not use Hugging Face's own client, which starts a file again after the process has been stopped.
"""

import os
from collections.abc import Callable
from pathlib import Path

import httpx

from sayso.acoustic.encoders.source import EncoderSource
from sayso.errors import SaysoError

_TIMEOUT_SECONDS = 60  # with no bytes
_OTHER_WAY = "Run the command again to go on, or download the files elsewhere and give their folder with --from."


class DownloadFailed(SaysoError):
    code = "download_failed"


def size_held(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _go_on(url: str, path: Path, size: int, advance: Callable[[int], object]) -> None:
    """Adds what one request brings, up to `size` bytes in all."""
    headers = {"Range": f"bytes={size_held(path)}-", "Accept-Encoding": "identity"}
    with httpx.stream("GET", url, headers=headers, follow_redirects=True, timeout=_TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        if response.status_code != httpx.codes.PARTIAL_CONTENT:  # the whole file is coming
            advance(-size_held(path))
            path.unlink(missing_ok=True)
        with path.open("ab") as file:
            for chunk in response.iter_bytes():
                advance(file.write(chunk[: size - file.tell()]))
                if file.tell() == size:
                    return


def download(source: EncoderSource, name: str, folder: Path, advance: Callable[[int], object]) -> None:
    """Goes on from what the folder holds of the file, for as long as each request gets further. It checks no hash."""
    hub = (os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
    url, path = f"{hub}/{source.repository}/resolve/{source.revision}/{name}", folder / name
    while (held := size_held(path)) < (size := source.files[name].size):
        cause = "it ends early"
        try:
            _go_on(url, path, size, advance)
        except httpx.HTTPStatusError as error:
            cause = f"HTTP {error.response.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = f"{type(error).__name__}: {error}"
        if size_held(path) <= held:
            raise DownloadFailed(f"Cannot download {name} of {source.repository} ({cause}). {_OTHER_WAY}")
