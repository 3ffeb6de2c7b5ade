"""The second pass of an entry that has ended, as work that another thread can do."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from sayso.decoding import second_pass
from sayso.decoding.decision import Decision
from sayso.results import Final
from sayso.turns.utterance import Utterance


class SecondPassJob(NamedTuple):
    run: Callable[[], Final]
    seconds: float  # of audio


Submit = Callable[[SecondPassJob], Future[Final]]


def run_here(job: SecondPassJob) -> Future[Final]:
    future: Future[Final] = Future()
    future.set_result(job.run())
    return future


def second_pass_job(utterance: Utterance, first: Decision, final: Final) -> SecondPassJob | None:
    """Takes the first pass's decision and final. None if those are to stand."""
    prompt = utterance.prompt
    if not (second_pass.wants_second_pass(prompt, first) and (excerpt := utterance.excerpt())):
        return None

    def run() -> Final:
        decoder = second_pass.decode_again(prompt, second_pass.rescore(prompt.model, excerpt), first)
        return Final(final.reason, utterance.result(decoder.decide(utterance.position), passes=2))

    return SecondPassJob(run, len(excerpt.samples) / prompt.model.sample_rate)
