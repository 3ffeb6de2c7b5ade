import contextlib
import csv
import datetime
import io
import json

import numpy as np
import openpyxl
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.audio_formats import FORMATS, HEADERLESS, encode
from sayso.capture.folder import CaptureFolder
from sayso_train.manifests.audio import check_audio, load_audio
from sayso_train.manifests.clips import Clip, list_clips, read_clips
from sayso_train.manifests.corrections import FILE_NAME, Correction, save_correction
from sayso_train.manifests.row_options import RowOptions
from sayso_train.manifests.rows import BadData, ValidationReport
from tests.speech import RATE, speech, wav

CSV = 'audio_filepath,text,speaker,offset,duration\na.wav,0447,Zoë,0.0,1.5\ncafé.wav,"Nine, oh",Ben Lee,0.25,0.5\n'
EXPECTED = [("a.wav", "0447", "Zoë", 0.0, 1.5), ("café.wav", "Nine, oh", "Ben Lee", 0.25, 0.5)]
OBJECTS = [dict(zip(CSV.split()[0].split(","), row, strict=True)) for row in EXPECTED]
JSONL = "\n".join(json.dumps(row, ensure_ascii=False) for row in OBJECTS)
TSV = "path\tsentence\tclient_id\tstart\tend\na.wav\t0447\tZoë\t0\t1.5\ncafé.wav\tNine, oh\tBen Lee\t0.25\t0.75"
SAVED = {
    "csv": CSV.encode(),
    "jsonl": JSONL.encode(),
    "tsv": TSV.encode(),
    "byte-order mark": JSONL.encode("utf-8-sig"),
    "cut by a crash": JSONL.encode() + bytes(9),
    "windows": CSV.replace("\n", "\r\n").encode(),
    "old mac": CSV.replace("\n", "\r").encode(),
    "title and empty rows": ("Calls, March\n\n" + CSV.replace("\n", "\n,,,,\n\n")).encode(),
    "titled json": ("Calls\n\n" + JSONL + "\n\n").encode(),
    "json array": json.dumps(OBJECTS, indent=2).encode(),
    "semicolons": (
        "sep=;\nFile Name;TRANSCRIPT;Speaker;Start (s);Duration\n"
        "a.wav;0447;Zoë;0;1,5\ncafé.wav;Nine, oh;Ben Lee;0:00,25;０．５ s"
    ).encode(),
    "padded": CSV.replace('oh",', 'oh" , ').replace("a.wav,", " a.wav , ").encode(),
    "header again": CSV.replace("1.5\n", "1.5\n" + CSV.split()[0] + "\n").encode(),
    "comment with a quote": CSV.replace("1.5\n", '1.5\n# left out,"\n').encode(),
    "decomposed name": CSV.replace("é", "e\u0301").encode(),
    "backslashes": CSV.replace("a.wav", ".\\a.wav").encode(),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "clips").mkdir()
    for name in ("a.wav", "café.wav", "clips/voice.wav"):
        (folder / name).write_bytes(wav(np.resize(speech("4159"), 2 * RATE)))
    return folder


def read(folder, content):
    (folder / "list.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_clips(folder / "list.txt")


def problems(source, **limits):
    validation = ValidationReport()
    check_audio(list_clips(source, validation), validation, **limits)
    return {origin.rpartition("/")[2]: problem for origin, problem in validation.problems}


@pytest.mark.parametrize("form", SAVED)
def test_a_manifest_reads_the_same_however_it_was_saved(folder, form):
    assert [(c.path.name, c.text, c.speaker, c.offset, c.duration) for c in read(folder, SAVED[form])] == EXPECTED


@pytest.mark.parametrize("encoding", ["cp1252", "gb18030", "utf-16", "utf-16-be", "utf-32"])
def test_another_encoding_is_refused_until_it_is_named(folder, encoding):
    with pytest.raises(BadData, match=r"list.txt is not UTF-8 text, at line \d.*--text-encoding"):
        read(folder, CSV.encode(encoding))
    assert list_clips(folder / "list.txt", ValidationReport(encoding))[0].speaker == "Zoë"


def test_common_voice_has_its_audio_in_clips_and_its_quotes_unbalanced(folder):
    clips = read(folder, 'client_id\tpath\tsentence\tage\nx\tvoice.wav\t"No, he said\t\ny\tvoice.wav\tYes."\tteens\n')
    assert [(clip.speaker, clip.text) for clip in clips] == [("x", '"No, he said'), ("y", 'Yes."')]
    assert clips[0].path == folder / "clips" / "voice.wav"


def test_two_columns_need_no_header(folder):
    assert [(clip.text, clip.speaker) for clip in read(folder, "a.wav|0447\ncafé.wav|12")] == [
        ("0447", "a"),
        ("12", "café"),
    ]


def test_every_bad_row_is_reported_by_its_line(folder):
    (folder / "notes.wav").write_text("not audio")
    rows = {
        "gone.wav,1,,": "no file 'gone.wav'",
        ",1,,": "no audio file",
        "a.wav": "no transcript",
        "a.wav,4.16E+15,,": "spreadsheet",
        "a.wav,447.0,,": "spreadsheet",
        "a.wav,1,soon,": "offset is 'soon'",
        "a.wav,1,-1,": "offset is '-1'",
        "a.wav,1,0,0": "end after",
        "a.wav,1,0,1500": "past the end",
        "a.wav,1,2.2,": "past the end",
        "a.wav,1,,": "over 1 seconds",
        "a.wav,four, five,0,1": "more cells",
        "notes.wav,1,,": "not audio",
        'a.wav,"four,0,1': "quotation mark",
    }
    (folder / "bad.csv").write_text("\n".join(["Title", "file,text,offset,duration", *rows, "a.wav,1,0,1"]))
    found = problems(folder / "bad.csv", longest=1)
    assert len(found) == len(rows)
    for number, cause in enumerate(rows.values(), start=3):
        assert cause in found[f"bad.csv:{number}"]


def test_bad_json_rows_are_reported_in_order(folder):
    good = '{"audio": "a.wav", "text": "1"}'
    with pytest.raises(BadData, match=r"(?s):2: this is not valid JSON.*:4: .*leading zeros.*:10: a row must be"):
        read(folder, "\n".join([good, good[:-5], "", good.replace('"1"', "447"), *[good] * 5, "12"]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"name,age\nAnn,3", "no header"),
        (b"file,speaker\na.wav,ann", "no transcript column: its columns are 'file', 'speaker'"),
        (b"Calls\n\nFile name;Duration (s)\n\na.wav;2", "no transcript column"),
        (b"path\tspeaker\tage\na.wav\tann\t3", "no transcript column"),
        (b"clip,who\na.wav,ann", "no header"),
        (b"id,text\n1,four", "no audio file column"),
        (b"gone.wav,1\na.wav,2", ":1: there is no file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls workbook"),
        (wav(speech("4")), "is audio"),
        (b"PK\3\4\x14\0\0\0sheet", "save a spreadsheet as CSV"),
        ("file,text\ncafé.wav,sì però\n".encode() + b"a.wav,\xff", "not UTF-8 text, at line 3"),
        (b'{"audio": "a.wav", "text": "1", "text": "2"}', ":1: The key 'text' is given twice"),
    ],
)
def test_a_file_that_is_no_manifest_is_refused(folder, content, cause):
    with pytest.raises(BadData, match=cause):
        read(folder, content)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.text('ab ,;|"\té', max_size=8), min_size=1, max_size=4), st.sampled_from(",;|\t"))
def test_what_a_csv_writer_writes_is_read_back(folder, texts, separator):
    texts = [f"x{text}x" for text in texts]
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([("text", "file"), *((text, "a.wav") for text in texts)])
    assert [clip.text for clip in read(folder, file.getvalue())] == texts


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(list(SAVED.values())), st.integers(0, 200), st.binary(max_size=4))
def test_a_damaged_manifest_gives_sound_clips_or_a_message(folder, content, position, damage):
    with contextlib.suppress(BadData):
        for clip in read(folder, content[:position] + damage + content[position + 2 :]):
            assert clip.path.is_file()
            assert clip.offset >= 0


def test_a_workbook_is_read_as_it_is_shown(folder):
    book = openpyxl.Workbook()
    for row in (
        ["Calls"],
        [],
        ["File", "Text", "Grammar"],
        ["a.wav", "0447"],
        ["a.wav", 447],
        ["a.wav"],
        ["a.wav", 26],
    ):
        book.active.append(row)
    book.active["B5"].number_format = "0000"
    book.active.append(["a.wav", datetime.datetime(1969, 7, 29), "date"])
    book.active.append(["a.wav", 4111111111111111])
    book.create_sheet("Notes").append(["Recorded in March"])
    book.save(folder / "calls.xlsx")
    validation = ValidationReport()
    assert [c.text for c in list_clips(folder / "calls.xlsx", validation)] == ["0447", "0447", "", "26", "1969-07-29"]
    assert [origin.rpartition("/")[2] for origin, _ in validation.problems] == ["calls.xlsx[Sheet]:9"]
    assert "leading zeros" in validation.notes[1]


@pytest.mark.parametrize(("lengths", "is_option"), [((2, 4), True), ((2, 1.5), False), ((16000, 8000), False)])
def test_a_column_of_durations_is_not_the_option_length(folder, lengths, is_option):
    clips = read(folder, "file,text,length\n" + "".join(f"a.wav,26,{length}\n" for length in lengths))
    assert (clips[0].options != RowOptions()) == is_option


def test_a_correction_follows_its_clip_until_the_transcript_is_edited(tmp_path):
    (tmp_path / "a.wav").touch()
    (clip,) = read(tmp_path, "file,text\na.wav,26")
    save_correction(tmp_path / FILE_NAME, clip.listing, Correction("27"))
    with (tmp_path / FILE_NAME).open("a") as file:
        file.write('{"audio_filepath": "a.w')  # as a crash leaves it
    save_correction(tmp_path / FILE_NAME, clip.listing, Correction("二八"))
    moved = tmp_path.rename(tmp_path.with_name(tmp_path.name + "-moved"))
    assert [clip.text for clip in read(moved, "text,file\n26,./a.wav\n29,a.wav")] == ["二八", "29"]
    save_correction(moved / FILE_NAME, read_clips(moved / "list.txt")[0].listing, Correction("", is_left_out=True))
    assert [clip.text for clip in read_clips(moved / "list.txt")] == ["29"]


@pytest.mark.parametrize("limits", [(10, 1e9), (10**6, 1e-6)], ids=["size", "age"])
def test_pruning_a_capture_leaves_the_checked_entries_and_nothing_of_the_others(tmp_path, limits):
    capture = CaptureFolder(tmp_path, 10**6, 3600)
    for text in ("26", "7070", "8181", "9292"):
        row = {"text": text, "labelled_by": "model"}
        capture.save(b"audio", lambda name, row=row: json.dumps(row | {"audio_filepath": name}).encode() + b"\n")
    corrected, _, left_out, taken_back = list_clips(tmp_path, ValidationReport())
    file = corrected.path.with_name(FILE_NAME)
    save_correction(file, taken_back.listing, Correction("9293"))
    with file.open("a") as out:
        out.write('{"audio_filepath": "0')  # as a crash leaves it
    save_correction(file, corrected.listing, Correction("27"))
    for clip in (left_out, taken_back):
        save_correction(file, clip.listing, Correction("", is_left_out=True))
    for _ in range(2):
        CaptureFolder(tmp_path, *limits).prune()
    (kept,) = list_clips(tmp_path, ValidationReport())
    assert (kept.text, kept.path.read_bytes()) == ("27", b"audio")
    left = {path.name: len(path.read_bytes().splitlines()) for path in tmp_path.glob("*/*")}
    assert left == {"000001.wav": 1, "manifest.jsonl": 1, FILE_NAME: 1}
    assert not any(path.stat().st_mode & 0o077 for path in tmp_path.glob("*/*"))


def test_a_kaldi_folder(folder, tmp_path):
    (tmp_path / "wav.scp").write_text(f"call1 {folder / 'a.wav'}\n")
    (tmp_path / "text").write_text("u1 FOUR ONE\n\nu2\t59\n")
    (tmp_path / "segments").write_text("u1 call1 0.10 0.9\nu2 call1 1 -1\n")
    (tmp_path / "utt2spk").write_text("u1 ann\nu2 ben\n")
    assert [(c.recording, c.text, c.speaker, c.offset, c.duration) for c in read_clips(tmp_path)] == [
        ("call1", "FOUR ONE", "ann", 0.1, 0.8),
        ("call1", "59", "ben", 1.0, None),
    ]


def test_a_kaldi_command_is_refused_and_not_run(folder, tmp_path):
    (tmp_path / "wav.scp").write_text(f"u1 touch {tmp_path / 'ran'} |\nu2 {folder / 'a.wav'}\n")
    (tmp_path / "text").write_text("u1 one\nu2 two\nu2 again\nu3 three\n")
    found = problems(tmp_path)
    assert list(found) == ["text:3", "wav.scp:1", "text:4"]
    assert "command" in found["wav.scp:1"]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", FORMATS)
def test_audio_in_any_format_loads(tmp_path, name):
    samples, path = speech("four one five nine"), tmp_path / f"call.{name if name in HEADERLESS else 'audio'}"
    path.write_bytes(encode(samples, RATE, name))
    validation, clips = ValidationReport(), [Clip(path, "", "", duration=len(samples) / RATE)]
    check_audio(clips, validation)
    (loaded,) = load_audio(clips, RATE)
    assert not validation.problems
    assert loaded.dtype == np.float32
    assert len(loaded) == pytest.approx(len(samples), abs=RATE / 10)
    assert loaded.std() == pytest.approx(samples.std(), rel=0.5)


@pytest.mark.parametrize("name", ["call.wav", "call.flac"])
def test_a_calls_two_sides_are_not_mixed(tmp_path, name):
    turn, pause = np.sin(np.arange(RATE)) / 2, np.zeros(RATE)
    soundfile.write(tmp_path / name, np.column_stack([[*turn, *pause], [*pause, *turn]]), RATE)
    mixed, caller = read(tmp_path, f"file,text,channel\n{name},1,\n{name},1,1.0")
    assert not load_audio([caller], RATE)[0][:RATE].any()
    with pytest.raises(BadData, match=r"list.txt:2: .*different sounds on its channels"):
        load_audio([mixed], RATE)


def test_a_channel_is_chosen_or_all_are_mixed(tmp_path):
    soundfile.write(tmp_path / "call.wav", np.tile([0.5, -0.25], (800, 1)), RATE)
    clips = read(tmp_path, "file,text,channel\ncall.wav,1,0\ncall.wav,1,1\ncall.wav,1,\ncall.wav,1,2")
    assert [samples[0] for samples in load_audio(clips[:3], RATE)] == [0.5, -0.25, 0.125]
    with pytest.raises(BadData, match=r"list.txt:5: .*channel"):
        load_audio(clips, RATE)
