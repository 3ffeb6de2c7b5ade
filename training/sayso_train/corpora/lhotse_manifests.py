"""Reads the manifests that Lhotse writes: recordings with supervisions, or cuts. Lhotse itself is not needed."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sayso_train.corpora.layouts import common_voice_name
from sayso_train.corpora.utterances import Omissions, Utterance, split_of
from sayso_train.manifests.rows import BadData

_ENDINGS = (".jsonl", ".jsonl.gz", ".json", ".json.gz")
_OVERRUN_SECONDS = 0.01  # by which a supervision may pass its recording's end, since times are rounded

Seconds = Annotated[float, Field(allow_inf_nan=False)]


class _Entry(BaseModel):
    """Fields that are not declared are ignored."""

    model_config = ConfigDict(coerce_numbers_to_str=True)


class _Source(_Entry):
    type: str
    channels: list[int]
    source: Any


class _Recording(_Entry):
    id: str
    sources: list[_Source]
    duration: Seconds
    transforms: list[dict[str, Any]] | None = None


class _Supervision(_Entry):
    recording_id: str
    start: Seconds
    duration: Seconds
    channel: int | Annotated[list[int], Field(min_length=1)] = 0
    text: Annotated[str, Field(coerce_numbers_to_str=False)] | None = None  # a number has lost its leading zeros
    language: str | None = None
    speaker: str | None = None


class _Cut(_Entry):
    start: Seconds = 0  # its supervisions' times count from here
    supervisions: list[_Supervision] = []
    recording: _Recording | None = None


class _Manifest(NamedTuple):
    """A file, and what its name says: CORPUS_KIND_PART, such as librispeech_recordings_dev-clean.jsonl.gz."""

    path: Path
    corpus: str
    part: str


Entry = TypeVar("Entry", bound=_Entry)


def _manifest(path: Path) -> _Manifest:
    """Where the file's name lacks the corpus or the part, its folders give them, as in CORPUS/PART/cuts.jsonl."""
    stem = path.name.partition(".json")[0]
    found = re.fullmatch("(.*?)[_.-]?(?:recordings|supervisions|cuts)[_.-]?(.*)", stem)
    prefix, part = found.groups() if found else ("", stem)
    if split_of(prefix) and not part:
        prefix, part = "", prefix
    in_part = split_of(path.parent.name) is not None
    corpus = (prefix or (path.parent.parent if in_part else path.parent).name).lower()
    if corpus.startswith("speechcommands"):
        corpus = "speech-commands"
    elif corpus.startswith("cv-"):
        corpus = common_voice_name(corpus.removeprefix("cv-"))
    return _Manifest(path, corpus, f"{path.parent.name}-{part}" if in_part and not split_of(part) else part)


def _find(sources: Sequence[Path]) -> list[_Manifest]:
    paths = []
    for source in sources:
        inside = [*source.glob("[!.]*"), *source.glob("*/[!.]*")] if source.is_dir() else [source]
        if not (found := sorted(path for path in inside if path.name.endswith(_ENDINGS))):
            raise BadData(f"{source} is not Lhotse's manifests. Give the .jsonl.gz files, or the folder that has them.")
        paths += found
    return [_manifest(path) for path in paths]


def _objects(path: Path, omissions: Omissions) -> Iterator[tuple[str, Any]]:
    """Each entry of a file of JSON Lines or of one JSON array, with the place where it stands."""
    try:
        if path.suffix == ".gz":
            lines = gzip.decompress(path.read_bytes()).decode("utf-8-sig").split("\n")
        else:
            lines = omissions.validation.lines(path)
    except (OSError, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise BadData(f"Cannot read {path}: {error}. Write it again with Lhotse.") from None
    is_array = next((line for line in lines if line.strip()), "").lstrip().startswith("[")
    for number, text in enumerate(["\n".join(lines)] if is_array else lines, start=1):
        try:
            value = json.loads(text) if text.strip() else []
        except (ValueError, RecursionError) as error:
            line = number + getattr(error, "lineno", 1) - 1
            raise BadData(f"{path}:{line}: this is not valid JSON. Write the file again with Lhotse.") from None
        if isinstance(value, list):
            yield from ((f"{path}, entry {index}", entry) for index, entry in enumerate(value, start=1))
        else:
            yield f"{path}:{number}", value


def _parsed(kind: type[Entry], value: dict[str, Any], origin: str) -> Entry:
    try:
        return kind.model_validate(value)
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise BadData(f"{origin}: this is not as Lhotse writes it ({problem}). Write the file again.") from None


def _audio_path(written: str, manifest: Path) -> Path:
    """A relative path counts from where Lhotse ran. That is taken to be a folder above the manifest, or this one."""
    paths = (folder / written for folder in (*manifest.parents, Path.cwd()))
    return next(filter(os.path.isfile, paths), Path(written))


def _utterance(manifest: _Manifest, recording: _Recording, supervision: _Supervision, start: float) -> Utterance | str:
    """Returns the reason instead, if the supervision cannot be used. Of several channels, the first is taken."""
    channel = supervision.channel if isinstance(supervision.channel, int) else supervision.channel[0]
    source = next((source for source in recording.sources if channel in source.channels), None)
    if not source:
        return "the recording lacks the supervision's channel"
    if source.type != "file":
        return "the audio is a command, a URL or bytes, and not a file"
    if any(transform.get("name") != "Resample" for transform in recording.transforms or ()):
        return "Lhotse transforms the audio, as it does to change its speed"
    offset = round(start + supervision.start, 6)
    if not 0 <= offset < offset + supervision.duration <= recording.duration + _OVERRUN_SECONDS:
        return "the supervision does not lie within its recording"
    return Utterance(
        manifest.corpus,
        supervision.language or "",
        split_of(manifest.part) or "train",
        supervision.speaker or recording.id,
        _audio_path(str(source.source), manifest.path),
        supervision.text or "",
        offset,
        supervision.duration,
        source.channels.index(channel) if len(source.channels) > 1 else None,
    )


def lhotse_utterances(sources: Sequence[Path], omissions: Omissions) -> Iterator[Utterance]:
    """`sources` are manifests, or folders of them."""
    recordings: dict[tuple[str, ...], _Recording] = {}  # by corpus, part and id, and by corpus and id
    listed: list[tuple[str, _Manifest, _Supervision, _Cut]] = []
    no_cut = _Cut()
    for manifest in _find(sources):
        if "invalidated" in manifest.part:
            omissions.add("Common Voice's listeners rejected the manifest's clips", manifest.path)
            continue
        for origin, value in _objects(manifest.path, omissions):
            fields = value.keys() if isinstance(value, dict) else set()
            if "sources" in fields:
                own = _parsed(_Recording, value, origin)
                recordings[manifest.corpus, manifest.part, own.id] = recordings[manifest.corpus, own.id] = own
            elif "supervisions" in fields:
                cut = _parsed(_Cut, value, origin)
                listed += [(origin, manifest, supervision, cut) for supervision in cut.supervisions]
            elif "recording_id" in fields and "storage_type" not in fields:  # features have both
                listed.append((origin, manifest, _parsed(_Supervision, value, origin), no_cut))
            else:
                omissions.add("the entry is not a recording, a supervision or a cut of one recording", origin)
    if not listed:
        raise BadData(f"{sources[0]} has no supervisions. Give Lhotse's recordings with their supervisions, or cuts.")
    if not all(supervision.speaker for _, _, supervision, _ in listed):
        omissions.validation.notes.append("Some supervisions name no speaker, so each recording is taken for one.")
    for origin, manifest, supervision, cut in listed:
        corpus, name = manifest.corpus, supervision.recording_id
        recording = cut.recording or recordings.get((corpus, manifest.part, name)) or recordings.get((corpus, name))
        found = (
            _utterance(manifest, recording, supervision, cut.start) if recording else "no manifest has its recording"
        )
        if isinstance(found, str):
            omissions.add(found, origin)
        else:
            yield found
