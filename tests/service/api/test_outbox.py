import asyncio

import pytest

from sayso.api.outbox import Outbox
from sayso.sessions.errors import NotReading


class Deaf:
    """A socket whose buffers are full. Filling a real one with results would take the recogniser many seconds."""

    async def send_text(self, text):
        await asyncio.Future()


def test_a_client_that_never_reads_is_bounded_and_does_not_hold_up_the_close():
    async def run():
        outbox = Outbox(Deaf())
        with pytest.raises(NotReading):
            for _ in range(2000):
                outbox.put("x" * 1000)
                await asyncio.sleep(0)
        await asyncio.wait_for(outbox.close(1008), 30)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(run())
