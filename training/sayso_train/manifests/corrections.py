"""Labels that were corrected in review. They have a file of their own, so that no manifest is ever written to.

The file is only ever added to, a JSON object a line, and a clip's last line counts. Its name does not end in .jsonl, so
that it is not taken for a manifest.
"""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from sayso_train.manifests.rows import BadData, ValidationReport

FILE_NAME = "sayso-corrections.ndjson"


class Listing(NamedTuple):
    """What a correction is about. It no longer applies once the manifest's own transcript is edited."""

    audio: Path  # absolute
    offset: float
    channel: int | None
    listed_text: str


class Correction(NamedTuple):
    text: str
    is_left_out: bool = False


def listing(audio: Path, offset: float, channel: int | None, text: str) -> Listing:
    return Listing(audio.parent.resolve() / audio.name, offset, channel, text)


def read_corrections(file: Path, validation: ValidationReport) -> dict[Listing, Correction]:
    found: dict[Listing, Correction] = {}
    try:
        lines = file.read_bytes().splitlines()
    except FileNotFoundError:
        return found
    except OSError as error:
        raise BadData(f"Cannot read the corrections in {file}: {error.strerror}.") from None
    for number, line in enumerate(lines, start=1):
        try:
            record = json.loads(line)
            audio, offset = file.parent / record["audio_filepath"], float(record.get("offset", 0))
            about = listing(audio, offset, record.get("channel"), record["was"])
            found[about] = Correction(record["text"].strip(), record.get("left_out") is True)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            if line.strip():
                validation.notes.append(f"{file}:{number} is not a whole correction, and is passed over.")
    return found


def is_corrections_file(file: Path) -> bool:
    """Or may become one, since it holds nothing."""
    return not file.exists() or not file.stat().st_size or bool(read_corrections(file, ValidationReport()))


def save_correction(file: Path, about: Listing, correction: Correction) -> None:
    """Returns once it is on the disk. Raises OSError."""
    record = {
        "audio_filepath": Path(os.path.relpath(about.audio, file.parent.resolve())).as_posix(),
        "offset": about.offset,
        "channel": about.channel,
        "was": about.listed_text,
        "text": correction.text,
        "left_out": correction.is_left_out,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    # It holds what callers said, so only its owner may read it.
    with open(file, "a+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as out:
        out.seek(max(out.seek(0, os.SEEK_END) - 1, 0))
        is_cut_off = out.read(1) not in (b"", b"\n")  # by a crash or a full disk
        out.write(b"\n" * is_cut_off + json.dumps(record).encode() + b"\n")
        out.flush()
        os.fsync(out.fileno())
