"""The data folder: LANGUAGE/SET-SPLIT.jsonl, whose rows point at audio that lies elsewhere."""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from sayso_train.corpora.utterances import NOISE, SPLITS, Utterance
from sayso_train.lexicons.english import DIGITS
from sayso_train.manifests.rows import BadData

Row = dict[str, Any]

# The English and Italian recipes weigh sentences by corpus, and would pass over those of an unknown corpus.
# A set that no recipe names gets a general share of training.
_SETS = dict.fromkeys(["librispeech", "common-voice", "an4", "speechocean762"], "sentences")
_SETS["speech-commands"] = "words"


def manifest_name(utterance: Utterance) -> str:
    """Such as en/digits-train.jsonl. The recipes choose clips by these names."""
    if utterance.set_name:
        name = utterance.set_name
    elif utterance.language == NOISE:
        name = "noise"
    elif utterance.language == "en" and all(word in DIGITS or word.isdigit() for word in utterance.text.split()):
        name = "digits"
    elif utterance.language == "zh":
        name = "sentences"
    else:
        name = _SETS.get(utterance.corpus, "other")
    return f"{utterance.language}/{name}-{utterance.split}.jsonl"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # Windows has no path from one drive to another
        return str(path)


def _row(utterance: Utterance, folder: Path) -> Row:
    duration = utterance.duration and round(utterance.duration, 6)
    row = {"audio_filepath": _relative(utterance.path, folder), "offset": utterance.offset, "duration": duration}
    row |= {"text": utterance.text, "speaker": utterance.speaker, "corpus": utterance.corpus}
    row |= {"channel": utterance.channel, "hanzi": utterance.hanzi or None}
    return {name: value for name, value in row.items() if value is not None}


def _read(manifest: Path) -> list[Row]:
    try:
        rows = [json.loads(line) for line in manifest.read_bytes().splitlines() if line.strip()]
        if all(isinstance(row, dict) for row in rows):
            return rows
    except ValueError:
        pass
    raise BadData(f"{manifest} is not JSON Lines, so nothing can be added to it. Give another folder as --out.")


def _already_there(root: Path, name: str) -> BadData:
    return BadData(f"{root} already has {name}. Add --replace to prepare it anew, or give another folder as --out.")


class DataFolder:
    """The rows of some corpora are about to be written. Those of all others are kept."""

    def __init__(self, root: Path, corpora: Collection[tuple[str, str]], replace: bool) -> None:
        """`corpora` are pairs of a language and a corpus. Raises BadData if one is there, unless to `replace` it."""
        self._root = root
        self._kept: dict[Path, list[Row]] = {}
        self._changed: set[Path] = set()
        self.speakers: dict[str, str] = {}  # of the kept rows, each with their split
        for language in sorted({language for language, _ in corpora}):
            for split in SPLITS:
                for manifest in sorted((root / language).glob(f"*-{split}.jsonl")):
                    self._kept[manifest] = []
                    for row in _read(manifest):
                        if (language, corpus := str(row.get("corpus"))) not in corpora:
                            self._kept[manifest].append(row)
                            self.speakers[str(row.get("speaker"))] = split
                        elif replace:
                            self._changed.add(manifest)
                        else:
                            raise _already_there(root / language, corpus)

    def write(self, utterances: Iterable[Utterance]) -> None:
        """Rows are ordered by corpus, so the result does not depend on which corpus was added first."""
        added: dict[Path, list[Utterance]] = defaultdict(list)
        for utterance in utterances:
            added[self._root / manifest_name(utterance)].append(utterance)
        drafts = {}
        for manifest in added.keys() | self._changed:
            folder = manifest.parent.resolve()
            if rows := self._kept.get(manifest, []) + [_row(one, folder) for one in added[manifest]]:
                rows.sort(key=lambda row: str(row.get("corpus")))
                folder.mkdir(parents=True, exist_ok=True)
                drafts[manifest] = manifest.with_suffix(".partial")
                with drafts[manifest].open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
                    file.writelines(json.dumps(row, ensure_ascii=False, separators=(",", ":")) + "\n" for row in rows)
        for manifest, draft in drafts.items():  # only now, so that a full disk leaves the folder as it was
            draft.replace(manifest)
        for manifest in self._changed - drafts.keys():
            manifest.unlink()


def link_rooms(root: Path, corpus: str, responses: Mapping[str, Path], replace: bool) -> Path:
    """Links to impulse responses from noise/rooms/, which it returns."""
    folder = root / NOISE / "rooms"
    folder.mkdir(parents=True, exist_ok=True)
    for old in [path for path in folder.glob(f"{corpus}-*") if path.is_symlink()]:
        if not replace:
            raise _already_there(folder, corpus)
        old.unlink()
    for name, path in responses.items():
        (folder / f"{corpus}-{name}{path.suffix}").symlink_to(_relative(path, folder.resolve()))
    return folder
