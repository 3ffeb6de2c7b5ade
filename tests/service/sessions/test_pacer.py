import asyncio
import time

from sayso.sessions.pacer import Pacer


def test_turns_come_in_order_with_rests_between_and_small_work_goes_ahead():
    async def run():
        pacer, order = Pacer(lambda: True), []

        async def work(name, is_small=False):
            await pacer.turn(is_small=is_small)
            order.append(name)
            until = time.thread_time() + 0.01
            while time.thread_time() < until:
                pass

        began, cpu = time.monotonic(), time.thread_time()
        tasks = [asyncio.create_task(work(name, is_small=name == "small")) for name in (1, 2, 3, "gone", 4, "small")]
        await asyncio.sleep(0)
        tasks.pop(3).cancel()
        await asyncio.gather(*tasks)
        assert order == [1, 2, "small", 3, 4]
        assert time.monotonic() - began > time.thread_time() - cpu + 0.035

    asyncio.run(run())
