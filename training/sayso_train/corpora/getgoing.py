"""CMU's GetGoing calls, cut into turns. Each call's log has the words of its turns, but not their times."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sayso.grammar.languages.en.pronouncer import cardinal
from sayso_train.alignment.pairing import pair_in_order
from sayso_train.corpora import layouts, splits
from sayso_train.corpora.utterances import Omissions, Utterance
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.rows import BadData
from sayso_train.manifests.transcripts import plain_words

RATE = 16000
_FRAME = RATE // 100
_BELOW_PEAK_DB, _ABOVE_FLOOR_DB = 35, 12  # a frame of speech is louder than both
_PAUSE, _MARGIN, _SHORTEST, _LONGEST = 80, 25, 10, 2000  # frames


def _numeral(found: re.Match[str]) -> str:
    words = cardinal(int(found[1]))
    if minutes := found[2]:
        words += ["o'clock"] if minutes == "00" else ["oh"] * (minutes[0] == "0") + cardinal(int(minutes))
    return f" {' '.join(words)} "


def spoken(written: str) -> str:
    """The log's "CMU at 8:30 p.m." is "c m u at eight thirty p m"."""
    spelled = re.sub(r"\b[A-Z]{2,4}\b", lambda found: " ".join(found[0]), written)
    return " ".join(plain_words(re.sub(r"([0-9]{1,6})(?::([0-9]{2}))?", _numeral, spelled), tonal=False))


def speech_spans(samples: np.ndarray) -> list[slice]:
    """The stretches of sound between long pauses, each with a margin."""
    levels = 10 * np.log10(np.pad(samples, (0, _FRAME - len(samples) % _FRAME)).reshape(-1, _FRAME).var(axis=1) + 1e-10)
    floor, peak = np.percentile(levels, [20, 99.5])
    loud = np.flatnonzero(levels > max(peak - _BELOW_PEAK_DB, floor + _ABOVE_FLOOR_DB))
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > _PAUSE) + 1)
    return [
        slice(max(int(run[0]) - _MARGIN, 0) * _FRAME, min((int(run[-1]) + _MARGIN) * _FRAME, len(samples)))
        for run in runs
        if len(run) >= _SHORTEST and run[-1] - run[0] <= _LONGEST
    ]


def _callers(source: Path, omissions: Omissions) -> dict[str, list[tuple[Path, list[str]]]]:
    """Each calling number's recordings with the texts of their turns, in the order of the calls' folders."""
    callers: dict[str, list[tuple[Path, list[str]]]] = {}
    for log in layouts.search(source, "*/logs/*/log.json", "GetGoing"):
        try:
            caller = str(json.loads(log.with_name("metadata.json").read_bytes())["number"])
            said = [line[5:] for line in json.loads(log.read_bytes())["history"] if line.startswith("USER ")]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            omissions.add("the call's log.json or metadata.json cannot be read", log.parent)
        else:
            callers.setdefault(caller, []).append((log.with_name("recording.wav"), [*filter(None, map(spoken, said))]))
    return callers


def _paired(recording: Path, texts: list[str], omissions: Omissions) -> Iterator[tuple[slice, str]]:
    from sayso_train.corpora.wav2vec2 import misfits  # only this corpus waits for torch

    try:
        [samples] = load_audio([Clip(recording, "", "")], RATE)
    except BadData:
        omissions.add("the call's recording is missing or is not audio", recording)
        return
    spans = speech_spans(samples)
    pairs = pair_in_order(np.array([misfits(samples[span], texts) for span in spans])) if spans and texts else {}
    for _ in range(len(texts) - len(pairs)):
        omissions.add("no sound in the call fits the turn's text", recording)
    yield from ((spans[span], texts[turn]) for span, turn in pairs.items())


def turns(source: Path, omissions: Omissions) -> Iterator[Utterance]:
    """PART/logs/CALL/, with recording.wav, log.json and metadata.json."""
    known = dict(entry.split(":") for entry in splits.held_out("getgoing")["known"])
    published, number = splits.published_splits("getgoing"), -1
    for caller, calls in _callers(source, omissions).items():
        number = int(known.get(calls[0][0].parent.name[:8], number + 1))
        split = published.get(str(number), "train")
        for recording, texts in calls:
            for span, text in _paired(recording, texts, omissions):
                times = span.start / RATE, (span.stop - span.start) / RATE
                yield Utterance("getgoing", "en", split, caller[:12], recording, text, *times, set_name="calls")
    omissions.validation.notes.append("The text is model-labelled: a recogniser wrote it, and wav2vec2 paired it.")
