"""What recognition gives back. `to_dict` gives each one's form on the wire. Times are in seconds."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from pydantic.json_schema import SkipJsonSchema

Status = Literal["match", "no_match", "no_input", "command"]
Input = Literal["speech", "dtmf"]
Reason = Literal["finish", "complete", "incomplete", "no_input", "max_speech", "terminator"]
Cause = Literal[
    "too_short", "too_long", "checksum", "not_allowed", "out_of_grammar", "unclear", "interrupted", "ambiguous"
]
ANSWERED = ("match", "command")  # the statuses that have a text


@dataclass(frozen=True)
class Word:
    word: str  # as spoken: "double four"
    value: str  # its part of the text: "44"
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Alternative:
    text: str
    confidence: float
    # Not on the wire. For MRCP, which names each alternative's grammar and gives its meaning.
    rank: SkipJsonSchema[int] = field(default=0, compare=False, repr=False)  # as in `ListedOptions`
    meaning: SkipJsonSchema[Any] = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Result:
    """`text` and `words` are empty unless `status` is "match" or "command". `confidence` is the best guess's, or 0."""

    status: Status
    text: str
    confidence: float
    input: Input
    words: list[Word]
    alternatives: list[Alternative]
    model: str
    model_version: str
    duration: float
    cause: Cause | None = None  # of a "no_match"
    heard: str = ""  # with "no_match": what was said or keyed, free of the constraints, if that is clear
    passes: int = 1  # 2 if the second pass heard the entry too
    meaning: Any = None  # with `srgs`: the value of its tags, as JSON has values
    transcript: str | None = None  # all that was said, if a large model's second pass heard it
    tag: str | None = None  # the request's

    def to_dict(self) -> dict[str, Any]:
        alternatives = [{"text": other.text, "confidence": other.confidence} for other in self.alternatives]
        return vars(self) | {"words": [dict(vars(word)) for word in self.words], "alternatives": alternatives}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """Fields that a later server adds are passed over, and those that an earlier one lacks take their defaults."""

        def known(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
            return {name: values[name] for name in kind.__dataclass_fields__ if name in values}

        words = [Word(**known(Word, word)) for word in fields["words"]]
        alternatives = [Alternative(**known(Alternative, other)) for other in fields["alternatives"]]
        return cls(**known(cls, fields | {"words": words, "alternatives": alternatives}))


@dataclass(frozen=True)
class Event:
    type: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type, **vars(self)}


@dataclass(frozen=True)
class Ready(Event):
    type = "ready"
    model: str
    model_version: str


@dataclass(frozen=True)
class SpeechStart(Event):
    type = "speech_start"
    time: float
    input: Input


@dataclass(frozen=True)
class Partial(Event):
    type = "partial"
    text: str


@dataclass(frozen=True)
class Final(Event):
    type = "final"
    reason: Reason
    result: Result

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type, "reason": self.reason, **self.result.to_dict()}
