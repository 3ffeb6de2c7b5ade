"""Users' data for tests, made from the synthesised speech."""

import json

from tests.speech import speech, wav

STRINGS = ["4159", "2608", "7301", "9526", "8047", "3962"]


def captured(text, say=None, model="en", options=None, **result):
    """A row as a server's capture writes it."""
    result = {"status": "match", "text": text, "confidence": 0.95, "input": "speech"} | result
    row = {"text": text, "say": say or text, "labelled_by": "model", "tag": "pin", "model": model}
    return row | {"options": options or {}, "result": result}


def write_manifest(path, rows, language="en", rate=8000):
    """Each row is a text, or a dict of fields whose `say` is what the recording holds, if that is not the text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = []
    for number, row in enumerate(rows):
        fields = {"text": row} if isinstance(row, str) else dict(row)
        audio = path.with_name(f"{path.stem}-{number}.wav")
        audio.write_bytes(wav(speech(fields.pop("say", fields["text"]), rate, language, pad=0.3), rate))
        lines.append(json.dumps({"audio_filepath": audio.name, "speaker": "ann"} | fields))
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
