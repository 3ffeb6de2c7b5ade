"""Readers of corpora as their makers' archives unpack. Each takes the corpus's folder, or one that holds it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from sayso_train.corpora.splits import published_splits
from sayso_train.corpora.utterances import NOISE, Omissions, Utterance, split_of
from sayso_train.lexicons.english import DIGITS
from sayso_train.manifests.rows import BadData
from sayso_train.manifests.tables import table_rows

_DEPTH = 3  # levels of folders in which a corpus is looked for
_NOT_A_ROW = "the line is not a clip's name and its transcript"
NO_AUDIO = "the audio file is missing"


def _files(folder: Path, pattern: str) -> list[Path]:
    """Hidden files, such as the ._ files that macOS leaves, are no part of a corpus."""
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def search(source: Path, pattern: str, title: str) -> list[Path]:
    """The files that show where the corpus is: those that match `pattern` nearest to `source`."""
    if not source.is_dir():
        raise BadData(f"{source} is not a folder. Unpack {title}, and give its folder.")
    for depth in range(_DEPTH):
        if found := _files(source, "*/" * depth + pattern):
            return found
    raise BadData(f"{source} does not hold {title}: it has no {pattern}. Give the folder that its archive unpacks to.")


def _root(source: Path, pattern: str, title: str) -> Path:
    """The one folder that has `pattern` directly in it."""
    roots = sorted({path.parents[pattern.count("/")] for path in search(source, pattern, title)})
    if len(roots) > 1:
        raise BadData(f"{source} holds {title} more than once. Give one of: {', '.join(map(str, roots[:8]))}.")
    return roots[0]


def _matches(path: Path, pattern: str, omissions: Omissions) -> Iterator[re.Match[str]]:
    """Each line of a text file that is not blank must match `pattern`."""
    if not any(lines := omissions.validation.lines(path)):
        omissions.validation.notes.append(f"{path} is empty. If it should not be, unpack the corpus again.")
    for number, line in enumerate(lines, start=1):
        if found := re.fullmatch(pattern, line.strip()):
            yield found
        elif line.strip():
            omissions.add(_NOT_A_ROW, f"{path}:{number}")


def speech_commands(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """WORD/SPEAKER_nohash_N.wav, with lists of the files that are for validation and for testing."""
    root = _root(source, "validation_list.txt", "Speech Commands")
    splits = {
        found.groups(): split
        for split, name in (("dev", "validation_list.txt"), ("test", "testing_list.txt"))
        for found in _matches(root / name, r"(\w+)[/\\](\S+\.wav)", omissions)
    }
    for path in _files(root, "*/*.wav"):
        if (word := path.parent.name) == "_background_noise_":
            yield Utterance("speech-commands-background", NOISE, "train", path.stem, path, "")
        else:
            split = splits.get((word, path.name), "train")
            yield Utterance("speech-commands", "en", split, path.stem.partition("_")[0], path, word)


def librispeech(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """PART/SPEAKER/CHAPTER/SPEAKER-CHAPTER-N.flac, with each chapter's transcripts beside its audio."""
    for chapter in search(source, "*/*/*.trans.txt", "LibriSpeech"):
        split = split_of(chapter.parents[2].name) or "train"
        for found in _matches(chapter, r"((\d+)-\d+-\d+)\s+(.*)", omissions):
            yield Utterance("librispeech", "en", split, found[2], chapter.with_name(f"{found[1]}.flac"), found[3])


def common_voice_name(locale: str) -> str:
    """Taiwan's Mandarin shares a language's folder with the mainland's, so it is a corpus of its own."""
    return "common-voice-tw" if locale.lower() == "zh-tw" else "common-voice"


def common_voice(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """LOCALE/clips/*.mp3, listed in train.tsv, dev.tsv and test.tsv, or else in validated.tsv."""
    root, validation = _root(source, "clips", "Common Voice"), omissions.validation
    names = ["train" if (root / "train.tsv").is_file() else "validated", "dev", "test"]
    if not (tables := [table for name in names if (table := root / f"{name}.tsv").is_file()]):
        raise BadData(f"{root} has no train.tsv or validated.tsv. Unpack all of Common Voice's archive.")
    for table in tables:
        for row in table_rows(table, validation):
            name, speaker, text = (str(row.fields.get(field) or "") for field in ("audio", "speaker", "text"))
            if not name or not speaker:
                omissions.add("the row has no path or no client_id", row.origin)
                continue
            named = re.match("common_voice_([A-Za-z-]+)_", name)
            locale, split = named[1] if named else root.name, split_of(table.stem) or "train"
            yield Utterance(common_voice_name(locale), locale, split, speaker, root / "clips" / name, text)
    for origin, problem in validation.problems:
        omissions.add(_NOT_A_ROW, f"{origin} ({problem.rstrip('.')})")
    validation.problems.clear()


def an4(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """wav/PART/SPEAKER/N-SPEAKER-b.sph, with lines such as `<s> YES </s> (an251-fash-b)` in etc/."""
    root = _root(source, "etc/an4_*.transcription", "AN4")
    audio = {path.stem: path for path in _files(root, "wav/*/*/*") if path.suffix in (".sph", ".wav", ".flac")}
    if not audio:
        raise BadData(f"{root / 'wav'} has no .sph, .wav or .flac files. Use AN4's Sphere archive, not a raw one.")
    for transcripts in _files(root, "etc/an4_*.transcription"):
        for found in _matches(transcripts, r"(.*)\(([^\s-]+-(\w+)-\w+)\)", omissions):
            if found[2] in audio:
                yield Utterance("an4", "en", split_of(transcripts.stem) or "train", found[3], audio[found[2]], found[1])
            else:
                omissions.add(NO_AUDIO, f"{found[2]} in {transcripts}")


def speechocean762(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """WAVE/SPEAKERnnnn/NAME.WAV, with the prompts in train/text and test/text."""
    root, splits = _root(source, "WAVE/SPEAKER*", "speechocean762"), published_splits("speechocean762")
    for part in ("train", "test"):
        for found in _matches(root / part / "text", r"(\d(\d{4})\d{4})\s+(.*)", omissions):
            path = root / "WAVE" / f"SPEAKER{found[2]}" / f"{found[1]}.WAV"
            yield Utterance("speechocean762", "en", splits.get(found[2], "train"), found[2], path, found[3])


def _telephone_number(written: str) -> str:
    """The table has lost the leading zero of some numbers, which were read with it."""
    names = {digit: word for word, digit in DIGITS.items() if word != "oh"}
    return " ".join(names[digit] for digit in "0" * (len(written) == 9) + written if digit in names)


def duke_alphanumeric(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """audio_data/Numbers/R_ID.wav and Names/R_ID.wav, with the prompts in metadata.csv. None is for training."""
    root = _root(source, "audio_data/Numbers", "the alphanumeric audio dataset")
    table = csv.DictReader(omissions.validation.lines(root / "metadata.csv"), restval="")
    if not {"Response_ID", "Name", "Number"} <= set(table.fieldnames or ()):
        raise BadData(f"{root / 'metadata.csv'} needs the columns Response_ID, Name and Number. Download it again.")
    rows = {row["Response_ID"].removeprefix("R_"): row for row in table}
    for name, folder in (("accents", "Numbers"), ("spelled", "Names")):
        for speaker, split in published_splits(name).items():
            path = root / "audio_data" / folder / f"R_{speaker}.wav"
            if not (row := rows.get(speaker)):
                omissions.add("metadata.csv has no row for the speaker", path)
                continue
            text = _telephone_number(row["Number"].strip()) if name == "accents" else " ".join(row["Name"])
            yield Utterance("duke-alphanumeric", "en", split, speaker, path, text, set_name=name)


def aishell(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """AISHELL-1: wav/SPLIT/SPEAKER/NAME.wav, with one file of transcripts."""
    listing = "transcript/aishell_transcript_v0.8.txt"
    root = _root(source, listing, "AISHELL-1")
    texts = {found[1]: found[2] for found in _matches(root / listing, r"([A-Z0-9]+)\s+(.*)", omissions)}
    if not (audio := _files(root, "wav/*/*/*.wav")):
        raise BadData(f"{root / 'wav'} has no audio. It comes as an archive for each speaker: unpack those there too.")
    for path in audio:
        split = split_of(path.parents[1].name) or "train"
        yield Utterance("aishell", "zh", split, path.parent.name, path, texts.pop(path.stem, ""))
    for name in texts:
        omissions.add(NO_AUDIO, f"{name} in {root / listing}")


def musan(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """Its noises and its music without vocals. A network learns that noise is silence, so voices are left out."""
    root = _root(source, "noise/*/noise-*.wav", "MUSAN")
    music = [
        listing.with_name(f"{found[1]}.wav")
        for listing in _files(root, "music/*/ANNOTATIONS")
        for found in _matches(listing, r"(music-[\w-]+)\s+\S+\s+([YN])(\s.*)?", omissions)
        if found[2] == "N"
    ]
    for path in [*_files(root, "noise/*/*.wav"), *music]:
        yield Utterance("musan", NOISE, "train", path.stem, path, "")


def rirs(source: Path) -> dict[str, Path]:
    """One impulse response for each simulated room of RIRS_NOISES, by a name for the room."""
    pattern = "simulated_rirs/*/*/*.wav"
    responses = _files(_root(source, pattern, "RIRS_NOISES"), pattern)
    return {f"{path.parents[1].name}-{path.parent.name}".lower(): path for path in reversed(responses)}
