"""Ending queries early: at their time limit, or because the connection closes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Awaitable
from time import perf_counter
from typing import Any, TypeVar

from fedq.errors import FedqError, LimitError, QueryError
from fedq.stats import Stats

T = TypeVar("T")

_CLOSED = "the connection was closed before the answer was complete"
_POLL = 0.005  # seconds


class Supervisor:
    """It knows the unfinished queries of one engine."""

    def __init__(self) -> None:
        self.closed = False
        self.working: set[asyncio.Timeout] = set()
        self.streams: set[AsyncGenerator[Any, None]] = set()

    async def close(self) -> None:
        """Brings every deadline forward to now, and ends the streams that wait for their readers."""
        self.closed = True
        for timeout in self.working:
            if not timeout.expired():
                timeout.reschedule(0)
        while self.working:
            await asyncio.sleep(_POLL)
        await asyncio.gather(*(stream.aclose() for stream in self.streams), return_exceptions=True)


class Deadline:
    """A query's time limit. The time that a stream waits for its reader does not count."""

    def __init__(self, seconds: float | None, stats: Stats, supervisor: Supervisor) -> None:
        if not isinstance(seconds, int | float | None):
            raise QueryError(f"a timeout is a number of seconds, not {seconds!r}")
        self._seconds = seconds
        self._stats = stats
        self._supervisor = supervisor

    async def planning(self, work: Awaitable[T]) -> T:
        start = perf_counter()
        try:
            return await self._limited(work)
        finally:
            self._stats.planning_seconds += perf_counter() - start

    async def execution(self, items: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
        self._supervisor.streams.add(items)
        try:
            while not self._supervisor.closed:
                start = perf_counter()
                try:
                    item = await self._limited(anext(items))
                except StopAsyncIteration:
                    return
                finally:
                    self._stats.execution_seconds += perf_counter() - start
                yield item
            raise FedqError(_CLOSED)
        finally:
            if not self._supervisor.closed:  # or else the supervisor closes it
                self._supervisor.streams.remove(items)
                await items.aclose()

    async def _limited(self, work: Awaitable[T]) -> T:
        spent = self._stats.planning_seconds + self._stats.execution_seconds
        timeout = asyncio.timeout(None if self._seconds is None else self._seconds - spent)
        try:
            async with timeout:
                self._supervisor.working.add(timeout)
                return await work
        except TimeoutError:
            if not timeout.expired():
                raise
            if self._supervisor.closed:
                raise FedqError(_CLOSED) from None
            raise LimitError(f"the query timed out: it took longer than its limit of {self._seconds:g} s") from None
        finally:
            self._supervisor.working.discard(timeout)
