from contextlib import ExitStack

import pytest

from sayso.errors import Busy
from sayso.sessions.memory_budget import MemoryBudget


def hold(stack, budget, ended, *sizes):
    reservations = []
    for size in sizes:
        reservations.append(stack.enter_context(budget.reservation(lambda error, size=size: ended.append(size))))
        reservations[-1].grow_to(size)
    return reservations


def test_one_alone_may_pass_the_limit_and_what_it_held_comes_back():
    budget, ended = MemoryBudget(100, 1000, "full"), []
    with ExitStack() as stack:
        hold(stack, budget, ended, 150)
        with pytest.raises(Busy, match="full"):
            hold(stack, budget, ended, 1)
    with ExitStack() as stack:
        hold(stack, budget, ended, 60, 40)
    assert not ended


def test_as_few_slow_bodies_as_need_be_make_room_for_a_smaller_one():
    budget, ended = MemoryBudget(100, -1, "full"), []  # every body is overdue
    with ExitStack() as stack:
        whole, *_ = hold(stack, budget, ended, 45, 30, 25)
        whole.is_arriving = False
        with pytest.raises(Busy):
            hold(stack, budget, ended, 35)
        assert not ended
        hold(stack, budget, ended, 10)
        assert ended == [30]
