"""Which requests run: a few at once, a bounded queue behind them, and none once the server has stopped."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fedq.errors import FedqError, LimitError
from fedq.server.refusals import Refusal

_POLL = 0.01  # seconds


class Gate:
    def __init__(self, queries: int, queue: int) -> None:
        self._slots = asyncio.Semaphore(queries)
        self._room = queries + queue
        self._present: set[asyncio.Timeout] = set()
        self._closes_at: float | None = None
        self.running = 0

    @property
    def waiting(self) -> int:
        return len(self._present) - self.running

    @asynccontextmanager
    async def place(self) -> AsyncIterator[asyncio.Timeout]:
        """Taken before the body is read, so that it bounds their memory too. Its timeout ends the request early."""
        if len(self._present) >= self._room:
            raise Refusal.unavailable(LimitError("the server is busy: its queue is full; try again"))
        stop = asyncio.timeout_at(self._closes_at)
        try:
            async with stop:
                self._present.add(stop)
                yield stop
        except TimeoutError:
            if not stop.expired():
                raise
            raise Refusal.unavailable(FedqError("the server stopped before the answer was complete")) from None
        finally:
            self._present.discard(stop)

    @asynccontextmanager
    async def turn(self, patience: float | None) -> AsyncIterator[None]:
        """First come, first served."""
        try:
            async with asyncio.timeout(patience if self._slots.locked() else None):
                await self._slots.acquire()
        except TimeoutError:
            error = LimitError(f"the server is busy: the query timed out after {patience:g} s in its queue")
            raise Refusal.unavailable(error) from None
        self.running += 1
        try:
            yield
        finally:
            self.running -= 1
            self._slots.release()

    def close_in(self, seconds: float) -> None:
        self._closes_at = when = asyncio.get_running_loop().time() + seconds
        for stop in self._present:
            end_at(stop, when)

    async def emptied(self) -> None:
        while self._present:
            await asyncio.sleep(_POLL)


def end_at(stop: asyncio.Timeout, when: float) -> None:
    """Never later than it would have ended."""
    planned = stop.when()
    if not stop.expired() and (planned is None or when < planned):
        stop.reschedule(when)
