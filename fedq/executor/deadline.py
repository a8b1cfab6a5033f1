"""Ending queries early: at their time limit, or because the connection closes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Awaitable
from math import inf
from time import perf_counter
from typing import Any, TypeVar

from fedq.errors import FedqError, LimitError, QueryError
from fedq.executor.alarms import Alarms
from fedq.stats import Stats

T = TypeVar("T")

_CLOSED = "the connection was closed before the answer was complete"
_POLL = 0.005  # seconds


class Supervisor:
    """It knows the unfinished queries of one engine."""

    def __init__(self) -> None:
        self.closed = False
        self.alarms = Alarms()
        self.working = 0
        self.streams: set[AsyncGenerator[Any, None]] = set()

    async def close(self) -> None:
        """Brings every deadline forward to now, and ends the streams that wait for their readers."""
        self.closed = True
        self.alarms.ring()
        while self.working:
            await asyncio.sleep(_POLL)
            self.alarms.ring()
        await asyncio.gather(*(stream.aclose() for stream in self.streams), return_exceptions=True)


class Deadline:
    """A query's time limit. The time that a stream waits for its reader does not count."""

    def __init__(self, seconds: float | None, stats: Stats, supervisor: Supervisor) -> None:
        self.seconds = time_limit(seconds)
        self.stats = stats
        self.supervisor = supervisor

    async def planning(self, work: Awaitable[T]) -> T:
        start = perf_counter()
        try:
            with _Limit(self):
                return await work
        finally:
            self.stats.planning_seconds += perf_counter() - start

    async def execution(self, items: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
        supervisor, limit, has_ended = self.supervisor, _Limit(self), False
        supervisor.streams.add(items)
        try:
            while not supervisor.closed:
                start = perf_counter()
                try:
                    with limit:
                        item = await anext(items)
                except StopAsyncIteration:
                    has_ended = True
                    return
                finally:
                    self.stats.execution_seconds += perf_counter() - start
                yield item
            raise FedqError(_CLOSED)
        finally:
            if not supervisor.closed:  # or else the supervisor closes it
                supervisor.streams.remove(items)
                if not has_ended:
                    await items.aclose()


class _Limit:
    """As `asyncio.timeout`, for the time that a deadline has left."""

    __slots__ = ("_cancelling", "_deadline", "_expired", "_task")

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._expired = False

    def __enter__(self) -> None:
        deadline, task = self._deadline, asyncio.current_task()
        assert task
        self._task, self._cancelling = task, task.cancelling()
        deadline.supervisor.working += 1
        spent = deadline.stats.planning_seconds + deadline.stats.execution_seconds
        deadline.supervisor.alarms.set(self, deadline.seconds - spent)

    def __call__(self) -> None:
        self._expired = True
        self._task.cancel()

    def __exit__(self, kind: type[BaseException] | None, _: object, __: object) -> None:
        supervisor = self._deadline.supervisor
        supervisor.working -= 1
        if not self._expired:
            del supervisor.alarms.pending[self]
            return
        self._expired = False
        if self._task.uncancel() <= self._cancelling and kind is asyncio.CancelledError:
            if supervisor.closed:
                raise FedqError(_CLOSED) from None
            raise _timed_out(self._deadline.seconds) from None


def time_limit(seconds: float | None) -> float:
    """Infinite for None. It fails if there is no time at all."""
    if seconds is None:
        return inf
    if not isinstance(seconds, (int, float)) or seconds != seconds:
        raise QueryError(f"a timeout is a number of seconds, not {seconds!r}")
    if seconds <= 0:
        raise _timed_out(seconds)
    return seconds


def _timed_out(seconds: float) -> LimitError:
    return LimitError(f"the query timed out: it took longer than its limit of {seconds:g} s")
