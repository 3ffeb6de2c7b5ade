"""Tiny corpora of synthesised speech, laid out as their makers' archives unpack."""

import json

import numpy as np
import soundfile

from tests.speech import speech

RATE = 16000


def audio(path, say="4", language="en", container=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, speech(say, RATE, language, pad=0.3), RATE, format=container)


def text(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(line + "\n" for line in lines), encoding="utf-8")


def speech_commands(folder):
    root = folder / "speech_commands_v0.02"
    for speaker in ("0a", "1b", "2c", "3d"):
        for word in ("four", "nine", "yes"):
            audio(root / word / f"{speaker}_nohash_0.wav", word)
    audio(root / "_background_noise_" / "pink_noise.wav")
    for name, speaker in (("validation", "2c"), ("testing", "3d")):
        text(root / f"{name}_list.txt", *(f"{word}/{speaker}_nohash_0.wav" for word in ("four", "nine", "yes")))
    return root


def librispeech(folder):
    root = folder / "LibriSpeech"
    for part, speaker in (("train-clean-100", 19), ("train-other-500", 20), ("dev-clean", 84), ("test-other", 367)):
        chapter, name = root / part / str(speaker) / "198", f"{speaker}-198"
        audio(chapter / f"{name}-0000.flac", "agent please")
        audio(chapter / f"{name}-0001.flac", "nine oh four")
        text(chapter / f"{name}.trans.txt", f"{name}-0000 AGENT PLEASE", f"{name}-0001 IT'S NINE OH FOUR")
    return root


def common_voice(folder, locale="en", sentences=('"Agent, please!', "Four.", "It’s a person.")):
    root = folder / "cv-corpus-17.0-2024-03-15" / locale
    header = "client_id path sentence_id sentence up_votes down_votes age gender accents variant locale segment"
    for number, (split, sentence) in enumerate(zip(("train", "dev", "test"), sentences, strict=True)):
        audio(root / "clips" / (name := f"common_voice_{locale}_{number}.mp3"), "agent please")
        row = f"c{number}\t{name}\ts{number}\t{sentence}\t2\t0\t\t\t\t\t{locale}\t"
        text(root / f"{split}.tsv", header.replace(" ", "\t"), row)
    return root


def an4(folder):
    root = folder / "an4"
    for split, part, speakers in (
        ("train", "an4_clstk", ("fash", "fbbh", "mwhw")),
        ("test", "an4test_clstk", ["fcaw"]),
    ):
        form, lines = "<s> {} </s> ({})" if split == "train" else "{} ({})", []
        for speaker in speakers:
            for name, said in ((f"an251-{speaker}-b", "yes"), (f"cen8-{speaker}-b", "nine oh four")):
                audio(root / "wav" / part / speaker / f"{name}.sph", said, container="NIST")
                lines.append(form.format(said.upper(), name))
        text(root / "etc" / f"an4_{split}.transcription", *lines)
    return root


def speechocean762(folder):
    root = folder / "speechocean762"
    for part, speakers in (("train", ("0001", "0006", "0048")), ("test", ("0003", "0093"))):
        lines = []
        for speaker in speakers:
            for name, said in ((f"0{speaker}0026", "nine zero four"), (f"0{speaker}0089", "lost card")):
                audio(root / "WAVE" / f"SPEAKER{speaker}" / f"{name}.WAV", said)
                lines.append(f"{name}\t{said.upper()}")
        text(root / part / "text", *lines)
    return root


def duke_alphanumeric(folder):
    root, lines = folder / "alphanumeric-audio-dataset", ["Response_ID,file_name,Age,Name,Number,Address"]
    for speaker, number in (("R_4JsyJD7ticKbRiZ", "415926535"), ("R_3nAeHdtYMOFbRQJ", "5551239876"), ("R_new", "1")):
        for kind in ("Names", "Addresses", "Numbers"):
            audio(root / (name := f"audio_data/{kind}/{speaker}.wav"))
            lines.append(f'{speaker},{name},24,Jo Li ,{number},"7, Oak Drive"')
    text(root / "metadata.csv", *lines)
    return root


def getgoing_call(root, name, caller, spoken, logged):
    """Each of `spoken` comes after 3 s of silence."""
    folder = root / "PhoneLetsGo" / "logs" / name
    history = [line for turn in logged for line in ("TTS <speak> Where to? </speak>", f"USER {turn}")]
    text(folder / "log.json", json.dumps({"uuid": name, "history": history}))
    text(folder / "metadata.json", json.dumps({"uuid": name, "number": caller}))
    pieces = [np.pad(speech(turn), (24000, 0)) for turn in spoken]
    soundfile.write(folder / "recording.wav", np.concatenate([*pieces, np.zeros(8000)]), 8000)


def aishell(folder):
    root, lines = folder / "data_aishell", []
    for split, speaker, said in (
        ("train", 2, "你好"),
        ("train", 3, "银行 行走"),
        ("dev", 724, "一二 绿 的"),
        ("test", 764, "书"),
    ):
        name = f"BAC009S{speaker:04}W0122"
        audio(root / "wav" / split / f"S{speaker:04}" / f"{name}.wav", "ni3 hao3", "zh")
        lines.append(f"{name} {said} ")
    text(root / "transcript" / "aishell_transcript_v0.8.txt", *lines)
    return root


def musan(folder):
    root = folder / "musan"
    for name in ("noise/free-sound/noise-free-sound", "music/fma/music-fma", "speech/us-gov/speech-us-gov"):
        for number in range(2):
            audio(root / f"{name}-{number:04}.wav")
    text(root / "music/fma/ANNOTATIONS", "music-fma-0000 pop,rock Y Singer", "music-fma-0001 jazz N Band")
    return root


def rirs(folder):
    root = folder / "RIRS_NOISES"
    for size in ("smallroom", "largeroom"):
        for number in (1, 2):
            audio(root / "simulated_rirs" / size / "Room001" / f"Room001-{number:05}.wav")
    return root
