"""What runs in a Ray actor: one source's adapter, behind a protocol in which the reader pulls each batch.

A streaming generator of Ray's would run to its end whether or not anyone read it.
"""

from __future__ import annotations

import asyncio
import os
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import aclosing
from typing import Any, NamedTuple

import pyarrow as pa

from fedq_workers.protocol import Adapter, AdapterError, Subquery, WorkerLost
from fedq_workers.sources import SourceSpec, open_source

IDLE_SECONDS = 900.0  # after which a stream that nobody pulls is given up: its reader has likely died
_BUFFERED = 1 << 23  # bytes that a stream reads ahead
_LINGER = 0.002  # seconds that a batch waits for the end of its stream, which saves a call


class Pulled(NamedTuple):
    batches: Sequence[pa.RecordBatch]
    is_last: bool


class _Stream:
    def __init__(self, adapter: Adapter, subquery: Subquery) -> None:
        self._batches: list[pa.RecordBatch] = []
        self._ready = asyncio.Event()
        self._taken = asyncio.Event()
        self.reader = asyncio.create_task(self._read(adapter, subquery))
        self.reader.add_done_callback(lambda _: self._ready.set())

    async def _read(self, adapter: Adapter, subquery: Subquery) -> None:
        async with aclosing(adapter.stream(subquery)) as batches:
            async for batch in batches:
                self._batches.append(batch)
                self._ready.set()
                if sum(batch.nbytes for batch in self._batches) >= _BUFFERED:
                    self._taken.clear()
                    await self._taken.wait()

    async def pull(self) -> Pulled:
        await self._ready.wait()
        if not self.reader.done():
            await asyncio.wait([self.reader], timeout=_LINGER)
        if self.reader.cancelled():
            raise AdapterError("the statement was cancelled")
        if self.reader.done():
            self.reader.result()
        batches, self._batches = self._batches, []
        self._ready.clear()
        self._taken.set()
        return Pulled(batches, self.reader.done())


class SourceActor:
    """Opens its source on the first call, and so again after Ray has restarted it.

    An `AdapterError` is returned, not raised: Ray would log it, and wrap it in a traceback.
    """

    def __init__(self, spec: SourceSpec, environment: Mapping[str, str] | None = None) -> None:
        os.environ.update(environment or {})
        self._spec = spec
        self._adapter: Adapter | None = None
        self._opening = asyncio.Lock()
        self._streams: dict[int, _Stream] = {}
        self._idle_timers: dict[int, asyncio.TimerHandle] = {}
        self._cancelled: deque[int] = deque(maxlen=1024)  # since a call may overtake the one that starts its stream

    async def ping(self) -> None:
        """Returns once Ray has placed the actor."""

    async def ask(self, name: str, *arguments: Any) -> Any:
        """The adapter's attribute of that name, if it has one, or what that method returns."""
        try:
            member = getattr(await self._opened(), name, None)
            return await member(*arguments) if callable(member) else member
        except AdapterError as error:
            return error

    async def start(self, stream: int, subquery: Subquery) -> Pulled | AdapterError:
        try:
            adapter = await self._opened()
        except AdapterError as error:
            return error
        if stream not in self._cancelled:
            self._streams[stream] = _Stream(adapter, subquery)
        return await self.pull(stream)

    async def pull(self, stream: int) -> Pulled | AdapterError:
        if timer := self._idle_timers.pop(stream, None):
            timer.cancel()
        if stream not in self._streams:
            return WorkerLost("its worker has dropped the result: it was restarted, or the result lay unread too long")
        try:
            pulled = await self._streams[stream].pull()
        except AdapterError as error:
            self._forget(stream)
            return error
        if pulled.is_last:
            self._forget(stream)
        else:
            self._idle_timers[stream] = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._forget, stream)
        return pulled

    async def cancel(self, stream: int) -> None:
        self._cancelled.append(stream)
        if reader := self._forget(stream):
            await asyncio.wait([reader])

    async def close(self) -> None:
        await asyncio.gather(*map(self.cancel, list(self._streams)))
        if self._adapter:
            await self._adapter.close()

    def _forget(self, stream: int) -> asyncio.Task[None] | None:
        if timer := self._idle_timers.pop(stream, None):
            timer.cancel()
        if forgotten := self._streams.pop(stream, None):
            forgotten.reader.cancel()
            return forgotten.reader
        return None

    async def _opened(self) -> Adapter:
        async with self._opening:
            if self._adapter is None:
                self._adapter = await open_source(self._spec)
            return self._adapter
