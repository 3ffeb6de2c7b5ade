"""Recognition inside a program, with no server."""

import os
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from sayso.audio.files import open_audio
from sayso.bundles.shipped import open_bundle
from sayso.engine.offline import recognize
from sayso.engine.stream import Stream, run_until_idle
from sayso.errors import BadOption
from sayso.grammar.srgs.local_files import with_files
from sayso.model import Model, Prompt
from sayso.options import Options, parse_options
from sayso.results import Event, Result
from sayso.self_test.loading import load_model

_REMEMBERED_PROMPTS = 8  # reading options afresh would be a twentieth of a short clip's cost, and far more for a list


def open_model(model: str | os.PathLike[str]) -> Model:
    """By a shipped model's name, or from a bundle's path."""
    return load_model(Path(model).stem, open_bundle(model))


def _options(values: dict[str, Any], streaming: bool, base: Options | None = None) -> Options:
    if "model" in values:
        raise BadOption("A Recognizer has one model. Make another with Recognizer(model).")
    return parse_options(with_files(values.items()), streaming=streaming, base=base)


def _is_plain(value: object) -> bool:
    """Whether an equal value is sure to mean the same. A path's file may have changed, and 1 equals True."""
    return isinstance(value, str | int | float | None) or (isinstance(value, tuple) and set(map(type, value)) == {str})


def _file_prompt(model: Model, /, **values: Any) -> Prompt:
    return model.prompt(_options(values, streaming=False))


class LiveStream:
    """One call, for one thread. Each method returns the events that it gave rise to. Timers count audio alone."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._options = model, options
        self._stream = Stream(model.prompt(options))

    def feed(self, audio: bytes) -> list[Event]:
        self._stream.send_audio(bytes(audio))
        return run_until_idle(self._stream)

    def finish(self) -> list[Event]:
        """Ends the utterance. The last event is its Final, and the stream goes on listening."""
        self._stream.finish()
        return run_until_idle(self._stream)

    def start(self, **options: Any) -> list[Event]:
        """Drops the utterance in progress, and starts the next prompt with these options over the stream's own."""
        self._stream.start(self._model.prompt(_options(options, streaming=True, base=self._options)))
        return run_until_idle(self._stream)

    def dtmf(self, key: str) -> list[Event]:
        self._stream.press(key)
        return run_until_idle(self._stream)

    def start_timers(self) -> list[Event]:
        self._stream.start_timers()
        return run_until_idle(self._stream)


class Recognizer:
    """One loaded model, which threads may share. Options have the names that they have over HTTP."""

    def __init__(self, model: str | os.PathLike[str] = "en") -> None:
        """`model` is a shipped model's name or a bundle's path."""
        self._model = open_model(model)
        self._remembered = lru_cache(_REMEMBERED_PROMPTS, typed=True)(partial(_file_prompt, self._model))

    def recognize(self, audio: bytes | str | os.PathLike[str], **options: Any) -> Result:
        """Recognises a whole file, given as its bytes or its path, as one utterance."""
        keys = {name: tuple(value) if isinstance(value, list) else value for name, value in options.items()}
        is_plain = all(map(_is_plain, keys.values()))
        prompt = self._remembered(**keys) if is_plain else _file_prompt(self._model, **options)
        parsed = prompt.options
        source = Path(audio) if isinstance(audio, str) else audio
        recording = open_audio(source, encoding=parsed.encoding, sample_rate=parsed.sample_rate, channel=parsed.channel)
        return recognize(prompt, recording)

    def stream(self, **options: Any) -> LiveStream:
        return LiveStream(self._model, _options(options, streaming=True))
