import gzip
import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import soundfile

from sayso.bundles.archive import read_bundle
from sayso_train.augment.noise_and_rooms import load_noises, load_rooms
from sayso_train.corpora.getgoing import spoken
from sayso_train.corpora.splits import held_out
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import read_clips
from sayso_train.networks.tdnn import Shape
from sayso_train.recipes import RECIPES
from sayso_train.train import trainer
from tests.speech import speech
from tests.training import corpora


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def prepare(run, data):
    """Returns the notes of a run that succeeds."""

    def prepare(*arguments):
        code, printed = run("prepare", *arguments, "--out", data)
        assert code == 0
        return printed.err

    return prepare


def listing(data):
    """Each manifest's speakers and texts, as training reads them."""
    return {
        f"{path.parent.name}/{path.stem}": [f"{clip.speaker}: {clip.text}" for clip in read_clips(path)]
        for path in data.glob("*/*.jsonl")
    }


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_speech_commands_are_digits_words_and_noise(prepare, data, tmp_path):
    root = corpora.speech_commands(tmp_path)
    (root / "four" / "._0a_nohash_0.wav").write_bytes(b"\0\5")
    assert prepare("speech-commands", root) == ""
    found = listing(data)
    assert found.pop("noise/noise-train") == ["speech-commands-background-pink_noise: "]
    assert found == {
        f"en/{name}-{split}": [f"speech-commands-{speaker}: {word}" for word in words for speaker in speakers]
        for name, words in (("digits", ["four", "nine"]), ("words", ["yes"]))
        for split, speakers in (("train", ["0a", "1b"]), ("dev", ["2c"]), ("test", ["3d"]))
    }
    assert json.loads((data / "en" / "words-dev.jsonl").read_text()) == {
        "audio_filepath": "../../speech_commands_v0.02/yes/2c_nohash_0.wav",
        "offset": 0,
        "duration": pytest.approx(soundfile.info(root / "yes" / "2c_nohash_0.wav").duration, abs=1e-6),
        "text": "yes",
        "speaker": "speech-commands-2c",
        "corpus": "speech-commands",
    }
    assert {path.suffix for path in contents(data)} == {".jsonl"}


@pytest.mark.parametrize("folder", [".", "LibriSpeech"])
def test_librispeech_keeps_its_parts_splits(prepare, data, tmp_path, folder):
    corpora.librispeech(tmp_path)
    prepare("librispeech", tmp_path / folder)
    texts = ("agent please", "it's nine oh four")
    assert listing(data) == {
        f"en/sentences-{split}": [f"librispeech-{speaker}: {text}" for speaker in speakers for text in texts]
        for split, speakers in (("train", [19, 20]), ("dev", [84]), ("test", [367]))
    }


def test_common_voice_has_open_quotes_and_its_mp3s_are_not_cut(prepare, data, tmp_path):
    prepare("common-voice", corpora.common_voice(tmp_path).rename(tmp_path / "renamed"))
    assert listing(data) == {
        "en/sentences-train": ["common-voice-c0: agent please"],
        "en/digits-dev": ["common-voice-c1: four"],
        "en/sentences-test": ["common-voice-c2: it's a person"],
    }
    assert read_clips(data / "en" / "sentences-train.jsonl")[0].duration is None


def test_an4_gets_a_dev_split_of_whole_speakers(prepare, data, tmp_path):
    prepare("an4", corpora.an4(tmp_path))
    found = listing(data)
    assert (found["en/digits-test"], found["en/sentences-test"]) == (["an4-fcaw: nine oh four"], ["an4-fcaw: yes"])
    speakers = {name: {row.partition(":")[0] for row in rows} for name, rows in found.items()}
    assert len(speakers["en/digits-dev"]) == 1 and speakers["en/digits-dev"] == speakers["en/sentences-dev"]
    assert speakers["en/digits-train"] == {"an4-fash", "an4-fbbh", "an4-mwhw"} - speakers["en/digits-dev"]


@pytest.mark.parametrize(
    ("name", "dev", "test"), [("speechocean762", 3, 15), ("accents", 36, 31), ("spelled", 36, 26), ("getgoing", 27, 41)]
)
def test_each_published_speaker_is_in_one_split(name, dev, test):
    speakers = held_out(name)
    assert (len(speakers["dev"]), len(speakers["test"])) == (dev, test)
    assert len({*speakers["dev"], *speakers["test"]}) == dev + test


def test_speechocean762_has_the_published_splits_and_not_its_makers(prepare, data, tmp_path):
    prepare("speechocean762", corpora.speechocean762(tmp_path))
    assert listing(data) == {
        f"en/{name}-{split}": [f"speechocean762-{speaker}: {said}" for speaker in speakers]
        for name, said in (("digits", "nine zero four"), ("sentences", "lost card"))
        for split, speakers in (("train", ["0001", "0003"]), ("dev", ["0006"]), ("test", ["0048", "0093"]))
    }


def test_accented_numbers_regain_a_leading_zero_and_names_are_spelled(prepare, data, tmp_path):
    assert "Left out 125 because metadata.csv has no row" in prepare(
        "duke-alphanumeric", corpora.duke_alphanumeric(tmp_path)
    )
    dev, test = "duke-alphanumeric-3nAeHdtYMOFbRQJ", "duke-alphanumeric-4JsyJD7ticKbRiZ"
    assert listing(data) == {
        "en/accents-dev": [f"{dev}: five five five one two three nine eight seven six"],
        "en/accents-test": [f"{test}: zero four one five nine two six five three five"],
        "en/spelled-dev": [f"{dev}: j o l i"],
        "en/spelled-test": [f"{test}: j o l i"],
    }


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("I'm leaving from CMU.", "i'm leaving from c m u"),
        ("12:00 p.m.", "twelve o'clock p m"),
        ("at 8:05 or 9:30", "at eight oh five or nine thirty"),
        ("the 61C", "the sixty one c"),
    ],
)
def test_a_logged_turn_is_written_as_it_was_said(written, said):
    assert spoken(written) == said


def test_calls_are_cut_into_turns_and_paired_and_callers_keep_their_splits(prepare, data, tmp_path, monkeypatch):
    def by_length(samples, texts):  # stands for the downloaded recogniser
        return [30 * abs(len(samples) / 16000 - 0.5 - len(speech(text)) / 8000) for text in texts]

    monkeypatch.setattr("sayso_train.corpora.wav2vec2.misfits", by_length)
    root, long = tmp_path / "GetGoingData", "i would like to speak with a person"
    corpora.getgoing_call(root, "00aa", "first", ["yes", long, "make a payment"], ["Yes.", "make a payment"])
    corpora.getgoing_call(root, "00bb", "second", ["yes"], [long, "yes"])
    corpora.getgoing_call(root, "1c59bb48", "known", ["yes"], ["yes"])  # the training caller 35
    corpora.getgoing_call(root, "1d00", "next", ["yes"], ["yes"])
    corpora.getgoing_call(root, "ff00", "first", ["yes"], ["yes"])
    corpora.text(root / "GGMASTER/logs/00/log.json", "{")
    notes = prepare("getgoing", root)
    assert listing(data) == {
        "en/calls-train": [
            "getgoing-first: yes",
            "getgoing-first: make a payment",
            "getgoing-known: yes",
            "getgoing-first: yes",
        ],
        "en/calls-test": ["getgoing-second: yes"],
        "en/calls-dev": ["getgoing-next: yes"],
    }
    start = 9 + len(speech("yes")) / 8000 + len(speech(long)) / 8000
    assert read_clips(data / "en" / "calls-train.jsonl")[1].offset == pytest.approx(start - 0.25, abs=0.06)
    for note in ("model-labelled", "Left out 1 because no sound", "Left out 1 because the call's log.json"):
        assert note in notes


def test_mandarin_becomes_pinyin_by_its_words(prepare, data, tmp_path):
    assert "model-labelled" in prepare("aishell", corpora.aishell(tmp_path))
    assert listing(data) == {
        "zh/sentences-train": ["aishell-S0002: ni3 hao3", "aishell-S0003: yin2 hang2 xing2 zou3"],
        "zh/sentences-dev": ["aishell-S0724: yi1 er4 lv4 de5"],
        "zh/sentences-test": ["aishell-S0764: shu1"],
    }
    assert '"hanzi":"银行行走"' in (data / "zh" / "sentences-train.jsonl").read_text(encoding="utf-8")


def test_mandarin_that_cannot_be_read_is_left_out_and_cantonese_is_not_mandarin(prepare, data, tmp_path):
    notes = prepare("common-voice", corpora.common_voice(tmp_path, "zh-TW", ["「謝謝」。", "我用iPhone", "共15個"]))
    assert "Left out 2 because the transcript is not all Mandarin syllables" in notes
    assert [(clip.corpus, clip.text) for clip in read_clips(data / "zh" / "sentences-train.jsonl")] == [
        ("common-voice-tw", "xie4 xie4")
    ]
    prepare("common-voice", corpora.common_voice(tmp_path, "zh-HK", ["你好"] * 3))
    assert [name for name in listing(data) if name.startswith("zh")] == ["zh/sentences-train"]


def test_a_speaker_stays_in_one_split_within_a_corpus_and_across_locales(prepare, data, tmp_path):
    root = corpora.librispeech(tmp_path)
    corpora.audio(root / "test-other/19/7/19-7-0000.flac")
    corpora.text(root / "test-other/19/7/19-7.trans.txt", "19-7-0000 NO")
    assert "Left out 1 because the speaker is in another split" in prepare("librispeech", root)
    assert not any(row.startswith("librispeech-19") for row in listing(data)["en/sentences-test"])

    prepare("common-voice", corpora.common_voice(tmp_path, "zh-CN", ["你好"] * 3))
    other = corpora.common_voice(tmp_path, "zh-TW", ["你好"] * 3)
    (other / "test.tsv").replace(other / "train.tsv")
    assert "Left out 1 because the speaker is in another split" in prepare("common-voice", other)
    assert listing(data)["zh/sentences-train"] == ["common-voice-c0: ni3 hao3"]


def test_faulty_clips_are_counted_and_the_rest_are_kept(prepare, data, tmp_path):
    chapter = corpora.librispeech(tmp_path) / "train-clean-100" / "19" / "198"
    (chapter / "19-198-0002.flac").write_bytes(b"")
    corpora.audio(chapter / "19-198-0004.flac")
    soundfile.write(chapter / "19-198-0005.flac", np.zeros(121 * 8000), 8000)
    lines = ["19-198-0000 YES", "19-198-0002 NO", "19-198-0003 NO", "19-198-0004 ...", "19-198-0005 NO", "", "what"]
    corpora.text(chapter / "19-198.trans.txt", *lines)
    notes = prepare("librispeech", chapter.parents[1])
    assert listing(data) == {"en/sentences-train": ["librispeech-19: yes"]}
    for cause in ("is not audio", "file is missing", "has no words", "over 120 seconds", "trans.txt:7", "no dev clips"):
        assert cause in notes


def test_max_hours_spreads_over_speakers(prepare, data, tmp_path):
    root = corpora.librispeech(tmp_path)
    for path in root.rglob("*.flac"):
        soundfile.write(path, np.zeros(8000), 8000)
    prepare("librispeech", root, "--max-hours", 1.5 / 3600)
    speakers = [row.partition(":")[0] for row in listing(data)["en/sentences-train"]]
    assert speakers == ["librispeech-19", "librispeech-20"]


def test_corpora_add_up_in_any_order_and_are_replaced_only_when_asked(run, prepare, data, tmp_path):
    an4, librispeech = corpora.an4(tmp_path), corpora.librispeech(tmp_path)
    prepare("librispeech", librispeech)
    prepare("an4", an4)
    both = contents(data)
    assert "already has an4. Add --replace" in run("prepare", "an4", an4, "--out", data)[0]
    assert contents(data) == both
    shutil.rmtree(data)
    prepare("an4", an4)
    prepare("librispeech", librispeech / "dev-clean")
    prepare("librispeech", librispeech, "--replace")
    assert contents(data) == both
    corpora.text(an4 / "etc" / "an4_test.transcription")
    assert "an4_test.transcription is empty" in prepare("an4", an4, "--replace")
    assert "en/digits-test" not in listing(data)
    assert all(row.startswith("librispeech") for row in listing(data)["en/sentences-test"])


def test_noise_has_no_voices_and_rooms_are_links(run, prepare, data, tmp_path):
    root = corpora.musan(tmp_path)
    soundfile.write(root / "music/fma/music-fma-0001.wav", np.zeros(31 * 8000), 8000)
    prepare("musan", root)
    clips = {clip.path.stem: clip for path in data.glob("noise/*.jsonl") for clip in read_clips(path)}
    assert clips.keys() == {"noise-free-sound-0000", "noise-free-sound-0001", "music-fma-0001"}
    assert clips["music-fma-0001"].duration == 30
    assert len(load_noises(data, "test", 8000)) == 1
    prepare("rirs", rooms := corpora.rirs(tmp_path))
    assert "--replace" in run("prepare", "rirs", rooms, "--out", data)[0]
    prepare("rirs", rooms, "--replace")
    assert len(load_rooms(data, 8000)) == 2
    assert all(path.is_symlink() for path in (data / "noise" / "rooms").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(((name, "empty"), "does not hold") for name in ("speech-commands", "librispeech", "common-voice", "an4")),
        *(((name, "empty"), "does not hold") for name in ("aishell", "musan", "rirs")),
        *(((name, "empty"), "does not hold") for name in ("speechocean762", "duke-alphanumeric", "getgoing")),
        (("lhotse", "empty"), "is not Lhotse's manifests"),
        (("an4", "an4.tar.gz"), "is not a folder. Unpack AN4"),
        (("an4", "absent"), "There is no absent"),
        (("an4", "raw"), "Use AN4's Sphere archive"),
        (("aishell", "packed"), "an archive for each speaker"),
        (("common-voice", "two"), "more than once. Give one of"),
        (("common-voice", "two/en"), "has no train.tsv"),
        (("librispeech", "silent"), "no clip that can be used. Left out 1 because the audio file is missing"),
        (("timit", "empty"), "Give one of speech-commands"),
        (("an4", "raw", "--language", "../x"), "Give its code with --language"),
        (("an4", "raw", "--max-hours", "nan"), "--max-hours must be over 0"),
    ],
)
def test_a_wrong_folder_is_named_with_its_cure(run, data, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    for name in (
        *("an4.tar.gz", "raw/etc/an4_train.transcription", "raw/wav/an4_clstk/fash/an251-fash-b.raw"),
        *(
            "packed/transcript/aishell_transcript_v0.8.txt",
            "packed/wav/S0002.tar.gz",
            "two/en/clips/a",
            "two/it/clips/a",
        ),
    ):
        corpora.text(tmp_path / name)
    corpora.text(tmp_path / "silent/1/2/1-2.trans.txt", "1-2-3 YES")
    assert message in run("prepare", *arguments, "--out", data)[0]
    assert not contents(data)


def manifest(path, *entries):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = "".join(json.dumps(entry) + "\n" for entry in entries).encode()
    path.write_bytes(gzip.compress(lines) if path.suffix == ".gz" else lines)
    return path


@pytest.fixture
def call(tmp_path):
    """A recording whose second channel says how many seconds have passed, in tenths of full scale."""
    soundfile.write(tmp_path / "call.wav", np.stack([np.zeros(32000), np.arange(32000) / 80000], 1), 8000)
    source = {"type": "file", "channels": [0, 1], "source": "call.wav"}
    return {"id": "r", "sources": [source], "sampling_rate": 8000, "num_samples": 32000, "duration": 4.0}


def supervision(**fields):
    usual = {"id": "s", "recording_id": "r", "start": 1.0, "duration": 0.5, "channel": 1, "text": "Yes, please."}
    return usual | {"language": "English", "speaker": "ann"} | fields


def test_lhotses_supervisions_and_cuts_give_the_same_stretch_once(prepare, data, tmp_path, call):
    folder = tmp_path / "manifests"
    manifest(folder / "calls_recordings_valid.jsonl.gz", call)
    manifest(folder / "calls_supervisions_valid.jsonl.gz", supervision(start=2.5))
    cut = {"id": "c", "start": 1.5, "duration": 2, "channel": 1, "supervisions": [supervision()], "recording": call}
    cuts = manifest(folder / "calls_cuts_valid.jsonl", cut | {"type": "MonoCut"})
    for sources in ([folder], [cuts], list(folder.glob("*.gz"))):
        prepare("lhotse", *sources, "--replace")
        assert listing(data) == {"en/other-dev": ["calls-ann: yes please"]}
        (samples,) = load_audio(read_clips(data / "en" / "other-dev.jsonl"), 8000)
        assert [10 * samples[0], 10 * samples[-1]] == pytest.approx([2.5, 3], abs=1e-3)


def test_lhotse_entries_that_are_not_plain_files_are_left_out_and_never_run(prepare, data, tmp_path, call):
    folder, command = (
        tmp_path / "calls" / "test",
        {"type": "command", "channels": [1], "source": f"touch {tmp_path}/ran"},
    )
    faster = call | {"id": "fast", "transforms": [{"name": "Speed", "kwargs": {"factor": 1.1}}]}
    manifest(folder / "recordings.jsonl", call, call | {"id": "piped", "sources": [command]}, faster)
    faults = [{"recording_id": name} for name in ("piped", "fast", "other")] + [{"start": 3.9}, {"channel": 2}]
    manifest(folder / "supervisions.jsonl", supervision(speaker=None), *(supervision(**fault) for fault in faults))
    notes = prepare("lhotse", folder, "--language", "it")
    assert listing(data) == {"it/other-test": ["calls-r: yes please"]}
    assert notes.count("Left out 1 because") == 5 and "name no speaker" in notes
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (supervision(language=None), "Give its code with --language"),
        (supervision(start="soon"), "supervisions.jsonl.gz:1: this is not as Lhotse writes it (start:"),
        (supervision(text=47), "(text:"),
        ({"audio_filepath": "call.wav"}, "has no supervisions"),
        (gzip.compress(b"{}\n{]", mtime=0), "supervisions.jsonl.gz:2: this is not valid JSON"),
        (gzip.compress(b"{}", mtime=0)[:-4], "Cannot read"),
    ],
)
def test_faulty_lhotse_manifests_are_refused(run, data, tmp_path, call, entry, message):
    manifest(tmp_path / "m" / "recordings.jsonl.gz", call)
    path = tmp_path / "m" / "supervisions.jsonl.gz"
    path.write_bytes(entry) if isinstance(entry, bytes) else manifest(path, entry)
    assert message in run("prepare", "lhotse", path.parent, "--out", data)[0]


@pytest.mark.parametrize(
    ("language", "makers"),
    [
        ("en", ["speech-commands", "librispeech", "an4", "common-voice"]),
        ("zh", ["aishell"]),
    ],
)
def test_the_recipes_own_mix_wants_every_training_clip(prepare, data, tmp_path, language, makers):
    for name in makers:
        prepare(name, getattr(corpora, name.replace("-", "_"))(tmp_path))
    clips = [clip for path in data.glob(f"{language}/*-train.jsonl") for clip in read_clips(path)]
    assert {clip.corpus for clip in clips} == set(makers)
    assert all(any(source.wanted(clip) for source in RECIPES[language].mix) for clip in clips)


def test_train_reads_a_prepared_folder(run, prepare, data, tmp_path, monkeypatch):
    for name in ("speech-commands", "librispeech", "an4", "common-voice", "musan", "rirs"):
        prepare(name, getattr(corpora, name.replace("-", "_"))(tmp_path))
    for dev in data.glob("en/*-dev.jsonl"):
        dev.unlink()  # calibrating an untrained network takes long
    monkeypatch.setitem(RECIPES, "en", replace(RECIPES["en"], shape=Shape(48, 64, (1,), (2,))))
    monkeypatch.setattr(trainer, "Schedule", partial(trainer.Schedule, rows=4))
    code, printed = run("train", "en", "--data", data, "--out", tmp_path / "new.sayso", "--updates", 3)
    assert code == 0
    assert f"loading {6 + 4 + 4 + 1} clips" in printed.err and "not in the lexicon" not in printed.err
    assert read_bundle((tmp_path / "new.sayso").read_bytes()).manifest.language == "en"
