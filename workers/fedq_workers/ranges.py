"""Reading a large result in parts, each from a range of one table's rows."""

from __future__ import annotations

import asyncio
import re
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace
from typing import TypeVar

from fedq_workers.catalog import HOLE
from fedq_workers.protocol import Subquery

T = TypeVar("T")

# Stands among the conditions on the table. It is true, so an adapter that knows nothing of ranges can run the whole.
ANY_RANGE = f"1 = 1 /* a range of {HOLE} */"
_MARKED = re.compile(re.escape(ANY_RANGE).replace(HOLE, r"(\w+)"))


def has_ranges(subquery: Subquery) -> bool:
    """It has none if one of its strings happens to look like the mark."""
    return subquery.ranges is not None and len(_MARKED.findall(subquery.sql)) == 1


def between(subquery: Subquery, key: str, low: object | None, high: object | None) -> Subquery:
    """The part from `low` up to, but not with, `high`. HOLE in `key` stands for the table's alias."""
    tests = [f"{key} {op} {bound}" for op, bound in ((">=", low), ("<", high)) if bound is not None]
    condition = " AND ".join(tests or ["1 = 1"])
    return replace(subquery, sql=_MARKED.sub(lambda mark: condition.replace(HOLE, mark[1]), subquery.sql), ranges=None)


async def merged(streams: Sequence[AsyncGenerator[T, None]]) -> AsyncGenerator[T, None]:
    """The items of all, as they come. Each stream reads at most one ahead, and the first failure ends them all."""
    arrived: asyncio.Queue[tuple[T] | asyncio.Task[None]] = asyncio.Queue()
    room = asyncio.Semaphore(len(streams))

    async def pump(stream: AsyncGenerator[T, None]) -> None:
        async with aclosing(stream):
            async for item in stream:
                await room.acquire()
                arrived.put_nowait((item,))

    running = {asyncio.create_task(pump(stream)) for stream in streams}
    for task in running:
        task.add_done_callback(arrived.put_nowait)
    try:
        while running:
            if isinstance(next_ := await arrived.get(), tuple):
                room.release()
                yield next_[0]
            else:
                running.remove(next_)
                next_.result()
    finally:
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
