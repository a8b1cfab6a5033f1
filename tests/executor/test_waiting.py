"""The semaphore and the timer that all queries share."""

import asyncio
from random import Random

from fedq.executor.alarms import Alarms
from fedq_workers.slots import Slots


async def test_slots_go_in_order_and_none_is_lost_to_a_cancellation():
    random, slots, holding, served = Random(0), Slots(3), set(), []

    async def use(number):
        await slots.acquire()
        try:
            holding.add(number)
            served.append((number, len(holding)))
            await asyncio.sleep(0)
        finally:
            holding.remove(number)
            slots.release()

    tasks = [asyncio.create_task(use(number)) for number in range(600)]
    while waiting := [task for task in tasks if not task.done()]:
        await asyncio.sleep(0)
        random.choice(waiting[:8]).cancel()
    assert served == sorted(served) and 100 < len(served) < 600
    assert (max(held for _, held in served), slots.free) == (3, 3)


async def test_an_alarm_rings_though_a_later_one_was_set_first_and_an_earlier_one_cleared():
    alarms, late, cleared, due = Alarms(), asyncio.Event(), asyncio.Event(), asyncio.Event()
    for event, seconds in ((late, 1e9), (cleared, 0), (due, 0.02)):
        alarms.set(event.set, seconds)
    del alarms.pending[cleared.set]
    await due.wait()
    assert (late.is_set(), cleared.is_set(), list(alarms.pending)) == (False, False, [late.set])
