"""A query's time limit. The time that a stream waits for its reader does not count."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Awaitable
from time import perf_counter
from typing import TypeVar

from fedq.errors import LimitError
from fedq.stats import Stats

T = TypeVar("T")


class Deadline:
    def __init__(self, seconds: float | None, stats: Stats) -> None:
        self._seconds = seconds
        self._stats = stats

    async def planning(self, work: Awaitable[T]) -> T:
        start = perf_counter()
        try:
            return await self._limited(work)
        finally:
            self._stats.planning_seconds += perf_counter() - start

    async def execution(self, items: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
        try:
            while True:
                start = perf_counter()
                try:
                    item = await self._limited(anext(items))
                except StopAsyncIteration:
                    return
                finally:
                    self._stats.execution_seconds += perf_counter() - start
                yield item
        finally:
            await items.aclose()

    async def _limited(self, work: Awaitable[T]) -> T:
        if self._seconds is None:
            return await work
        left = self._seconds - self._stats.planning_seconds - self._stats.execution_seconds
        timeout = asyncio.timeout(left)
        try:
            async with timeout:
                return await work
        except TimeoutError:
            if not timeout.expired():
                raise
            raise LimitError(f"the query timed out: it took longer than its limit of {self._seconds:g} s") from None
