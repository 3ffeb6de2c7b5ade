"""Runs the second pass's network while the closing timer runs, so that the final need not wait for it."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple, Protocol

from sayso.decoding import second_pass
from sayso.decoding.second_pass import Rescored
from sayso.decoding.speech_buffer import Excerpt
from sayso.model import Model
from sayso.turns.utterance import Utterance


class SpareTime(Protocol):
    """A worker's, for work that may be wasted: most silences are pauses between groups of digits."""

    def allows(self, model: Model, seconds: float) -> bool:
        """Whether so much audio could be heard again now."""

    def spend(self, run: Callable[[], Rescored], model: Model, seconds: float) -> Future[Rescored]: ...


class HeadStart(NamedTuple):
    """Its scores are used only if the entry ends with the same excerpt, so it changes no result."""

    time: float  # of the excerpt
    samples: int
    scores: Future[Rescored] | None  # None if that excerpt seemed to need no second pass

    def is_for(self, excerpt: Excerpt) -> bool:
        return (self.time, self.samples) == (excerpt.time, len(excerpt.samples))


def head_start(utterance: Utterance, earlier: HeadStart | None, spare: SpareTime) -> HeadStart | None:
    """A new one once the silence has outlasted the excerpt's margin, and otherwise the `earlier` one."""
    prompt, model = utterance.prompt, utterance.prompt.model
    is_pausing = prompt.options.endpointing and not utterance.endpointer.speech_run
    if not (is_pausing and spare.allows(model, 0) and (excerpt := utterance.excerpt())):
        return earlier
    seconds = len(excerpt.samples) / model.sample_rate
    may_grow = excerpt.time + seconds > utterance.position - model.step_seconds / 2
    if may_grow or (earlier and earlier.is_for(excerpt)) or not spare.allows(model, seconds):
        return earlier
    is_wanted = second_pass.wants_second_pass(prompt, utterance.copy().decide())
    scores = spare.spend(partial(second_pass.rescore, model, excerpt), model, seconds) if is_wanted else None
    return HeadStart(excerpt.time, len(excerpt.samples), scores)
