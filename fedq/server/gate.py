"""Which requests run: a few at once, a bounded queue behind them, and none once the server has stopped."""

from __future__ import annotations

import asyncio
from functools import partial
from types import TracebackType
from typing import Self

from fedq.errors import FedqError, LimitError
from fedq.executor.alarms import Alarms
from fedq.server.refusals import Refusal
from fedq_workers.slots import Slots

_POLL = 0.01  # seconds


class Gate:
    def __init__(self, queries: int, queue: int) -> None:
        self.slots = Slots(queries)
        self.alarms = Alarms()
        self.room = queries + queue
        self.present: set[Place] = set()
        self.is_closed = False

    @property
    def running(self) -> int:
        return sum(place.has_turn for place in self.present)

    @property
    def waiting(self) -> int:
        return len(self.present) - self.running

    def close(self) -> None:
        self.is_closed = True
        for place in self.present:
            place.interrupt(_stopped())

    async def emptied(self) -> None:
        while self.present:
            await asyncio.sleep(_POLL)


class Place:
    """A request's stay, as a `with` block. It begins before the body is read, and so bounds the memory of those too."""

    def __init__(self, gate: Gate) -> None:
        task = asyncio.current_task()
        assert task
        self._task = task
        self._gate = gate
        self._interruption: Refusal | None = None
        self.has_turn = False

    def __enter__(self) -> Self:
        if self._gate.is_closed:
            raise _stopped()
        if len(self._gate.present) >= self._gate.room:
            raise Refusal.unavailable(LimitError("the server is busy: its queue is full; try again"))
        self._gate.present.add(self)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        self._gate.present.remove(self)
        if self.has_turn:
            self._gate.slots.release()
        if self._interruption and not self._task.uncancel() and isinstance(error, asyncio.CancelledError):
            raise self._interruption from None

    async def turn(self, patience: float | None) -> None:
        """First come, first served."""
        gate, give_up = self._gate, partial(self._give_up, patience or 0)
        if patience is not None and not gate.slots.free:
            gate.alarms.set(give_up, patience)
        try:
            await gate.slots.acquire()
            self.has_turn = True
        finally:
            gate.alarms.pending.pop(give_up, None)

    def interrupt(self, reason: Refusal) -> None:
        """Cancels the block, which then raises `reason`. Only the first call counts, so that it can clean up."""
        if self._interruption is None:
            self._interruption = reason
            self._task.cancel()

    def _give_up(self, waited: float) -> None:
        error = LimitError(f"the server is busy: the query timed out after {waited:g} s in its queue")
        self.interrupt(Refusal.unavailable(error))


def _stopped() -> Refusal:
    return Refusal.unavailable(FedqError("the server stopped before the answer was complete"))
