"""What is left to do for an entry that has ended, as work for other threads: a second pass, and a client's scripts."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sayso.decoding import second_pass
from sayso.decoding.decision import Decision
from sayso.decoding.second_pass import Rescored
from sayso.decoding.speech_buffer import Excerpt
from sayso.model import Model
from sayso.results import Final
from sayso.turns.head_start import HeadStart
from sayso.turns.utterance import Utterance


@dataclass
class SecondPassJob:
    model: Model
    excerpt: Excerpt
    conclude: Callable[[Rescored], "Outcome"]
    scores: Future[Rescored] | None  # if the network has begun already: in the closing silence, or for a batch

    @property
    def seconds(self) -> float:
        """Of audio."""
        return len(self.excerpt.samples) / self.model.sample_rate

    def run(self) -> "Outcome":
        return self.conclude(self.scores.result() if self.scores else second_pass.rescore(self.model, self.excerpt))


def rescore_together(jobs: Sequence[SecondPassJob]) -> None:
    """Gives jobs of one model their scores."""
    for job, scores in zip(jobs, second_pass.rescore_all(jobs[0].model, [job.excerpt for job in jobs]), strict=True):
        job.scores = Future()
        job.scores.set_result(scores)


class ScriptJob(NamedTuple):
    """It waits for a client's scripts, which may loop, so it must have a thread to itself."""

    run: Callable[[], "Outcome"]


Job = SecondPassJob | ScriptJob
Outcome = Final | Job  # of a job: the final, or the next job towards it
Submit = Callable[[Job], Future[Outcome]]


def run_here(job: Job) -> Future[Outcome]:
    future: Future[Outcome] = Future()
    future.set_result(Context().run(job.run))  # as on another thread, where scripts are not deferred
    return future


def run_apart(job: ScriptJob) -> Future[Outcome]:
    thread = ThreadPoolExecutor(1, "sayso-scripts")
    future = thread.submit(job.run)
    thread.shutdown(wait=False)
    return future


def outcome_of(utterance: Utterance, first: Decision, final: Final, early: HeadStart | None) -> Outcome:
    """Takes the first pass's decision and final, which were made without a client's scripts."""

    def with_scripts() -> Outcome:
        decision = utterance.copy().decide()  # a copy remembers no readings
        decided = Final(final.reason, utterance.result(decision))
        return _second_pass_job(utterance, decision, decided, early) or decided

    if utterance.prompt.active.runs_scripts and first.status != "no_input":
        return ScriptJob(with_scripts)
    return _second_pass_job(utterance, first, final, early) or final


def _second_pass_job(
    utterance: Utterance, first: Decision, final: Final, early: HeadStart | None
) -> SecondPassJob | None:
    """Takes the first pass's decision and final. None if those are to stand."""
    prompt = utterance.prompt
    if not (second_pass.wants_second_pass(prompt, first) and (excerpt := utterance.excerpt())):
        return None
    begun = early.scores if early and early.is_for(excerpt) else None

    def decide(scores: Rescored) -> Final:
        decision, transcript = second_pass.decide_again(prompt, scores, first, utterance.position)
        return Final(final.reason, utterance.result(decision, 2, transcript))

    def conclude(scores: Rescored) -> Outcome:
        return ScriptJob(partial(decide, scores)) if prompt.active.runs_scripts else decide(scores)

    return SecondPassJob(prompt.model, excerpt, conclude, begun)
