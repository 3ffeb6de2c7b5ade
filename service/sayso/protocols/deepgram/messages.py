"""Results in Deepgram's shapes."""

import hashlib
import json
import uuid
from datetime import UTC, datetime
from typing import Any

from sayso.api.errors import error_body
from sayso.errors import SaysoError
from sayso.protocols.deepgram.query import Query
from sayso.results import Result

Message = dict[str, Any]


def guess(transcript: str = "", confidence: float = 0.0) -> Message:
    return {"transcript": transcript, "confidence": confidence, "words": []}


def alternatives(result: Result) -> list[Message]:
    """Whatever was refused or cut short is one empty transcript."""
    if not result.text:
        return [guess()]
    words = [
        {"word": w.value, "punctuated_word": w.value, "start": w.start, "end": w.end, "confidence": w.confidence}
        for w in result.words
        if w.value
    ]
    others = [guess(other.text, other.confidence) for other in result.alternatives[1:]]
    return [guess(result.text, result.confidence) | {"words": words}, *others]


def refusal(result: Result) -> str:
    """For a live stream. Agents drop an empty final, and may then take the last interim transcript for the answer."""
    return f"[{result.status}: {result.cause}]" if result.cause else f"[{result.status}]"


def as_json(fields: Message) -> str:
    """For a client that hands its application nothing but the transcript."""
    return json.dumps(fields, ensure_ascii=False)


def details(result: Result) -> Message:
    """What Deepgram's shapes have no place for, such as why a transcript is empty."""
    return {name: value for name, value in result.to_dict().items() if name not in ("words", "alternatives")}


def describe_model(name: str, version: str) -> tuple[str, Message]:
    """Its UUID, which is the same on every server, and its `model_info`."""
    identity = uuid.uuid5(uuid.NAMESPACE_URL, f"sayso:{name}:{version}")
    return str(identity), {"name": name, "version": version, "arch": "sayso"}


def error_message(error: SaysoError, request_id: str) -> Message:
    problem = error_body(error)["error"]
    return {"err_code": problem["code"], "err_msg": problem["message"], "request_id": request_id}


class Receipt:
    """What a request's metadata says of it."""

    def __init__(self) -> None:
        self.request_id = str(uuid.uuid4())
        self.audio_hash = hashlib.sha256()
        self._created = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def metadata(self, seconds: float) -> Message:
        return {
            "transaction_key": "deprecated",
            "request_id": self.request_id,
            "sha256": self.audio_hash.hexdigest(),
            "created": self._created,
            "duration": round(seconds, 3),
            "channels": 1,
        }


def file_response(result: Result, receipt: Receipt, language: str | None, query: Query) -> Message:
    identity, info = describe_model(result.model, result.model_version)
    guesses = alternatives(result)
    if query.as_json:
        guesses[0]["transcript"] = as_json(details(result))
    results: Message = {"channels": [{"alternatives": guesses} | ({"detected_language": language} if language else {})]}
    if "utterances" in query.asks_for:
        results["utterances"] = []
        if words := result.words:
            place = {"id": str(uuid.uuid4()), "channel": 0, "start": words[0].start, "end": words[-1].end}
            results["utterances"].append(guesses[0] | place)
    metadata = receipt.metadata(result.duration) | {"models": [identity], "model_info": {identity: info}}
    return {"metadata": metadata, "results": results, "sayso": details(result)}
