"""Hears the sayings through the public API alone, so that any release can be measured, and counts what came of them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.wordings.lines import KINDS, LANGUAGES, REFUSAL, Line
from benchmarks.wordings.voices import Saying
from sayso import BadOption, Final, Recognizer, Result

SURE = 0.9
_CLOSING_SECONDS = 3  # longer than any default timer


class Outcome(NamedTuple):
    line: Line
    result: Result | None  # None if the options were refused

    @property
    def answer(self) -> str:
        """In the form of `Line.right`."""
        if self.result is None or self.result.status not in ("match", "command"):
            return REFUSAL
        if self.result.status == "command":
            return f"command {self.result.text}"
        return str(self.result.meaning) if "srgs" in self.line.options else self.result.text

    @property
    def verdict(self) -> str:
        return "refused" if self.answer == REFUSAL else "right" if self.answer in self.line.right else "wrong"

    @property
    def is_failure(self) -> bool:
        return self.answer not in self.line.right

    @property
    def is_sure(self) -> bool:
        return self.result is not None and self.answer != REFUSAL and self.result.confidence >= SURE

    def __str__(self) -> str:
        line, result = self
        detail = f"{result.confidence:.2f} {result.cause or ''}".strip() if result else "bad_option"
        got = f"{self.answer} ({detail})"
        return "\t".join([self.verdict, line.kind, line.prompt, line.said, "|".join(line.right), got])


def hear(recognizer: Recognizer, saying: Saying, **options: Any) -> Outcome:
    """A stream's result is its first final, since an application acts on that."""
    line, audio = saying.line, saying.samples.astype("<f4").tobytes()
    options |= line.options | {"encoding": "pcm_f32le", "sample_rate": saying.rate}
    try:
        if not line.is_streamed:
            return Outcome(line, recognizer.recognize(audio, **options))
        stream = recognizer.stream(**options)
    except BadOption:
        return Outcome(line, None)
    events = stream.feed(audio + np.zeros(_CLOSING_SECONDS * saying.rate, "<f4").tobytes()) + stream.finish()
    return Outcome(line, next(event.result for event in events if isinstance(event, Final)))


def _share(count: int, total: int) -> str:
    return f"{count}/{total} ({count / total:.1%})" if total else "0/0"


def _row(language: str, name: str, outcomes: Sequence[Outcome]) -> str:
    verdicts = [outcome.verdict for outcome in outcomes]
    sure = [outcome.verdict for outcome in outcomes if outcome.is_sure]
    shares = [_share(verdicts.count(verdict), len(verdicts)) for verdict in ("right", "refused", "wrong")]
    return f"| {' | '.join([language, name, *shares, _share(sure.count('wrong'), len(sure))])} |"


def table(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """The lines of a Markdown table."""
    yield f"| Language | Kind | Right | Refused | Wrong | Wrong among those at {SURE} or more |"
    yield "|---|---|---|---|---|---|"
    groups = {name: {kind} for kind, name in KINDS.items()}
    groups |= {"Sentences and wordings together": {"sentence", "wording"}, "All": set(KINDS)}
    for language in LANGUAGES:
        for name, kinds in groups.items():
            if chosen := [each for each in outcomes if each.line.language == language and each.line.kind in kinds]:
                yield _row(language, name, chosen)
    yield _row("all", "All", outcomes)
