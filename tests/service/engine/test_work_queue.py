"""The order of rounds, on streams that are only their state and a clock that is only a number."""

from dataclasses import dataclass

from sayso.engine.work_queue import WorkQueue


@dataclass(eq=False)
class Waiting:
    live: bool = True
    is_behind: bool = False
    is_ahead: bool = False
    is_pressing: bool = False
    in_utterance: bool = False
    backlog_seconds: float = 0.5


def queue_of(*streams, now=0.0):
    queue = WorkQueue()
    for stream in streams:
        queue.put(stream, now)
    return queue


def rounds(queue):
    return list(iter(queue.take, []))


def test_finals_come_first_and_uploads_last_and_like_work_shares_a_round():
    upload, fast = Waiting(live=False), Waiting(is_behind=True, is_ahead=True, is_pressing=True)
    burst, talking, quiet = Waiting(is_behind=True), [Waiting(in_utterance=True) for _ in range(3)], Waiting()
    ending = [Waiting(is_pressing=True) for _ in range(2)]
    queue = queue_of(upload, fast, burst, *talking, quiet, *ending)
    assert rounds(queue) == [ending, [quiet], talking, [burst], [upload], [fast]]


def test_a_round_is_bounded():
    talking = [Waiting(in_utterance=True) for _ in range(100)]
    assert rounds(queue_of(*talking)) == [talking[:48], talking[48:96], talking[96:]]


def test_a_waiting_stream_whose_timer_comes_due_moves_up():
    quiet, talking = Waiting(), Waiting(in_utterance=True)
    queue = queue_of(quiet, talking)
    talking.is_pressing = True
    queue.review(0.1)
    assert (queue.deadline, rounds(queue)) == (0.1, [[talking], [quiet]])


def test_an_upload_is_not_starved_by_endless_finals():
    upload = Waiting(live=False)
    queue, served = queue_of(upload), []
    for tick in range(200):
        queue.put(Waiting(is_pressing=True), tick / 100)
        served += [tick / 100] * (upload in queue.take())
    assert served == [1.0]


def test_a_final_waits_one_round_at_most_however_much_is_overdue():
    queue, ending = queue_of(*(Waiting(live=False) for _ in range(100))), Waiting(is_pressing=True)
    queue.put(ending, 60)
    assert rounds(queue).index([ending]) == 1
