"""The blocking connection: an asynchronous one on an event loop of its own.

Because that loop has its own thread, callers may be in any thread, and inside another running loop, as in Jupyter.
"""

from __future__ import annotations

import asyncio
import atexit
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar
from weakref import WeakSet

import pyarrow as pa

from fedq.api import AsyncConnection, Params, Project
from fedq.audit import Justification, Report
from fedq.engine import Engine
from fedq.errors import FedqError
from fedq.explanation import Explanation
from fedq.results.result import Result

T = TypeVar("T")

_CLOSED = "the connection is closed"


def connect(config: Project = "fedq.toml", *, ray: str | None = None) -> Connection:
    """Open a project. `ray` is "local" or a cluster's address; without it, all runs in this process."""
    return Connection(AsyncConnection(config, ray))


class Connection:
    """Any number of threads may use it at once. Ctrl-C cancels the statements of the query that it interrupts."""

    def __init__(self, inner: AsyncConnection) -> None:
        self._inner = inner
        self._loop = _LoopThread()
        self._iterated: WeakSet[AsyncGenerator[Any, None]] = WeakSet()
        atexit.register(self.close)
        try:
            self._loop.call(inner.__aenter__)
        except BaseException:
            self.close()
            raise

    def query(self, query: str, params: Params = None, timeout: float | None = None) -> Result:
        """The complete answer. `params` replaces variables by values; `timeout` replaces `limits.timeout`."""
        return self._loop.call(partial(self._inner.query, query, params, timeout))

    def stream(
        self, query: str, params: Params = None, timeout: float | None = None
    ) -> Generator[pa.RecordBatch, None, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it, or dropping it, cancels the query."""
        return self.iterate(self._inner.stream(query, params, timeout))

    def explain(
        self, query: str, params: Params = None, timeout: float | None = None, *, analyze: bool = False
    ) -> Explanation:
        """The rewriting, the subqueries and the central plan. `analyze` runs the query, and adds rows and times."""
        return self._loop.call(partial(self._inner.explain, query, params, timeout, analyze=analyze))

    def check(self, limit: int = 100) -> Report:
        """The faults of the set-up, and at most `limit` violations of each axiom, as `fedq check` reports them."""
        return self._loop.call(partial(self._inner.check, limit))

    def why(self, pattern: str, params: Params = None) -> Justification:
        """The axioms, mappings and rows behind a triple, or behind one answer of some triple patterns."""
        return self._loop.call(partial(self._inner.why, pattern, params))

    def close(self) -> None:
        """Queries that are still running fail."""
        atexit.unregister(self.close)
        for items in list(self._iterated):
            self._loop.discard(items)
        self._loop.stop(self._inner.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # The rest is for fedq's own commands, and no part of the stable interface.

    @property
    def engine(self) -> Engine:
        return self._inner.engine

    def call(self, work: Awaitable[T]) -> T:
        return self._loop.call(lambda: work)

    def iterate(self, items: AsyncGenerator[T, None]) -> Generator[T, None, None]:
        self._iterated.add(items)
        try:
            while (item := self._loop.call(partial(anext, items, None))) is not None:
                yield item
        finally:
            self._loop.discard(items)


class _Call:
    """One piece of work on the loop. It is leaner than `run_coroutine_threadsafe`, which shows in a point lookup."""

    def __init__(self, work: Callable[[], Awaitable[Any]]) -> None:
        self._work = work
        self.pending = threading.Lock()
        self.pending.acquire()
        self.task: asyncio.Task[Any]

    def begin(self, running: set[asyncio.Task[Any]]) -> None:
        self.task = asyncio.create_task(self._run())
        running.add(self.task)
        self.task.add_done_callback(running.discard)
        self.task.add_done_callback(self._end)

    def cancel(self) -> None:
        self.task.cancel()

    async def _run(self) -> Any:
        return await self._work()

    def _end(self, task: asyncio.Task[Any]) -> None:
        self.pending.release()


class _LoopThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._running: set[asyncio.Task[Any]] = set()
        self._closing: set[asyncio.Task[Any]] = set()  # these are waited for, not cancelled
        self._accepting = True
        self._admission = threading.RLock()
        self._thread = threading.Thread(target=self._loop.run_forever, name="fedq-loop", daemon=True)
        self._thread.start()

    def _start(self, work: Callable[[], Awaitable[Any]], among: set[asyncio.Task[Any]]) -> _Call | None:
        with self._admission:
            if not self._accepting:
                return None
            call = _Call(work)
            self._loop.call_soon_threadsafe(call.begin, among)
            return call

    def call(self, work: Callable[[], Awaitable[T]]) -> T:
        if not (call := self._start(work, self._running)):
            raise FedqError(_CLOSED)
        try:
            call.pending.acquire()
        except BaseException:  # Ctrl-C
            self._loop.call_soon_threadsafe(call.cancel)
            raise
        if call.task.cancelled():
            raise FedqError(_CLOSED)
        result: T = call.task.result()
        return result

    def discard(self, items: AsyncGenerator[Any, None]) -> None:
        """It does not wait, because a garbage collection in the loop's own thread may be the caller."""

        async def close() -> None:
            with suppress(RuntimeError):  # it is running, and the cancellation of its reader will end it
                await items.aclose()

        self._start(close, self._closing)

    def stop(self, last: Callable[[], Awaitable[None]]) -> None:
        with self._admission:
            if not self._accepting:
                return
            self._accepting = False
        try:
            asyncio.run_coroutine_threadsafe(self._wind_up(last), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    async def _wind_up(self, last: Callable[[], Awaitable[None]]) -> None:
        for task in self._running:
            if not task.cancelling():  # a second cancellation would cut short the cleaning up after the first
                task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        await asyncio.gather(*self._closing, return_exceptions=True)
        await last()
        await self._loop.shutdown_asyncgens()
