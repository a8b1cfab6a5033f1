"""An event loop in a thread of its own, for callers that block."""

from __future__ import annotations

import asyncio
import atexit
import os
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias, TypeVar

from fedq.errors import FedqError

T = TypeVar("T")
_Tasks: TypeAlias = set[asyncio.Task[Any]]

_CLOSED = "the connection is closed"


class LoopThread:
    """`last` runs when it stops, which is at the program's exit if not before."""

    def __init__(self, last: Callable[[], Awaitable[None]]) -> None:
        self._last = last
        self._loop = asyncio.new_event_loop()
        self._running: _Tasks = set()
        self._closing: _Tasks = set()  # these are waited for, not cancelled
        self._accepting = True
        self._admission = threading.RLock()
        self._process = os.getpid()
        self._thread = threading.Thread(target=self._loop.run_forever, name="fedq-loop", daemon=True)
        self._thread.start()
        atexit.register(self.stop)

    def call(self, work: Callable[[], Awaitable[T]]) -> T:
        if not (call := self._start(work, self._running)):
            forked = self._process != os.getpid()
            raise FedqError("a connection does not survive a fork: open one in each process" if forked else _CLOSED)
        try:
            call.pending.acquire()
        except BaseException:  # Ctrl-C
            self._loop.call_soon_threadsafe(call.cancel)
            raise
        if call.task.cancelled():
            raise FedqError(_CLOSED)
        result: T = call.task.result()
        return result

    def iterate(self, items: AsyncGenerator[T, None]) -> Generator[T, None, None]:
        try:
            while (item := self.call(partial(anext, items, None))) is not None:
                yield item
        finally:
            # It does not wait, because a garbage collection in the loop's own thread may have brought it here.
            self._start(partial(_close, items), self._closing)

    def stop(self) -> None:
        if self._process != os.getpid():
            return
        with self._admission:
            if not self._accepting:
                return
            self._accepting = False
        atexit.unregister(self.stop)
        try:
            asyncio.run_coroutine_threadsafe(self._wind_up(), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def stop_soon(self) -> None:
        """For a finaliser, which may run in any thread, and must not wait there."""
        if self._accepting:
            threading.Thread(target=self.stop, name="fedq-stop", daemon=False).start()

    def _start(self, work: Callable[[], Awaitable[Any]], among: _Tasks) -> _Call | None:
        if self._process != os.getpid():
            return None
        with self._admission:
            if not self._accepting:
                return None
            call = _Call(work, among)
            self._loop.call_soon_threadsafe(call.begin)
            return call

    async def _wind_up(self) -> None:
        for task in self._running:
            if not task.cancelling():  # a second cancellation would cut short the cleaning up after the first
                task.cancel()
        await asyncio.gather(*self._running, *self._closing, return_exceptions=True)
        await self._last()
        await self._loop.shutdown_asyncgens()


class _Call:
    """One piece of work on the loop. It is leaner than `run_coroutine_threadsafe`, which shows in a point lookup."""

    def __init__(self, work: Callable[[], Awaitable[Any]], among: _Tasks) -> None:
        self._work = work
        self._among = among
        self.pending = threading.Lock()
        self.pending.acquire()
        self.task: asyncio.Task[Any]

    def begin(self) -> None:
        self.task = asyncio.create_task(self._run())
        self._among.add(self.task)
        self.task.add_done_callback(self._end)

    def cancel(self) -> None:
        self.task.cancel()

    async def _run(self) -> Any:
        return await self._work()

    def _end(self, task: asyncio.Task[Any]) -> None:
        self._among.discard(task)
        if not task.cancelled():
            task.exception()  # after Ctrl-C no one else asks, and asyncio would log it
        self.pending.release()


async def _close(items: AsyncGenerator[Any, None]) -> None:
    with suppress(RuntimeError):  # it is running, and the cancellation of its reader will end it
        await items.aclose()
