"""What the adapters for databases share: a bounded pool, a second try on a stale connection, and clean errors."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from typing import ClassVar, Generic, TypeVar

import pyarrow as pa

from fedq_workers.catalog import Table
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.slots import Slots
from fedq_workers.urls import redact

C = TypeVar("C")
T = TypeVar("T")


class PooledAdapter(ABC, Generic[C]):
    """An `Adapter` over connections of type `C`, each made when it is first needed.

    A connection whose work fails or is cancelled is never used again, so no state can pass from one query to the next.
    """

    kind: str
    is_rdf = False
    driver_errors: ClassVar[tuple[type[Exception], ...]]

    def __init__(self, url: str, connections: int) -> None:
        self._url = url
        self._slots = Slots(connections)
        self._spare = connections // 2  # how many more may be put to use before no statement gets a helper
        self._idle: list[C] = []
        self._closing: set[asyncio.Task[None]] = set()
        self._closed = False

    @abstractmethod
    async def _connect(self) -> C: ...

    @abstractmethod
    async def _disconnect(self, connection: C) -> None:
        """Also stops the statement that the connection is running."""

    @abstractmethod
    def _read(self, connection: C, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]: ...

    @abstractmethod
    async def _describe_tables(self, connection: C, names: Sequence[tuple[str, ...]]) -> list[Table | None]: ...

    @abstractmethod
    async def _describe_query(self, connection: C, query: str) -> Table: ...

    @abstractmethod
    async def _table_names(self, connection: C) -> list[tuple[str, ...]]: ...

    def _is_lost(self, connection: C, error: Exception) -> bool:
        """Whether the error is the connection's, and not the statement's."""
        return False

    def _cause(self, error: Exception) -> str:
        return str(error) or type(error).__name__

    async def describe_tables(self, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
        return await self._call(lambda connection: self._describe_tables(connection, names))

    async def describe_queries(self, queries: Sequence[str]) -> list[Table | str]:
        async def describe(connection: C, query: str) -> Table | str:
            try:
                return await self._describe_query(connection, query)
            except self.driver_errors as error:
                if self._is_lost(connection, error):
                    raise
                return self._message(error)

        async def describe_all(connection: C) -> list[Table | str]:
            return [await describe(connection, query) for query in queries]

        return await self._call(describe_all)

    async def table_names(self) -> list[tuple[str, ...]]:
        return await self._call(self._table_names)

    async def estimate(self, subquery: Subquery) -> float | None:
        return None

    def stream(self, subquery: Subquery) -> AsyncGenerator[pa.RecordBatch, None]:
        return self._run(lambda connection: self._read(connection, subquery))

    async def close(self) -> None:
        self._closed = True
        self._drop_idle()
        await asyncio.gather(*self._closing)

    async def _call(self, work: Callable[[C], Awaitable[T]]) -> T:
        async def once(connection: C) -> AsyncGenerator[T, None]:
            yield await work(connection)

        [result] = [result async for result in self._run(once)]
        return result

    async def _help(self, work: Callable[[C], AsyncGenerator[T, None]]) -> AsyncGenerator[T, None]:
        """Work that others do if the pool is busy, or if it fails before its first result."""
        has_begun = False
        if self._spare > 0 and self._slots.free:
            try:
                async with aclosing(self._run(work)) as results:
                    async for result in results:
                        has_begun = True
                        yield result
            except AdapterError:
                if has_begun:
                    raise

    async def _run(self, work: Callable[[C], AsyncGenerator[T, None]]) -> AsyncGenerator[T, None]:
        await self._slots.acquire()
        self._spare -= 1
        try:
            while True:
                may_be_stale, finished = bool(self._idle), False
                connection = self._idle.pop() if self._idle else await self._new_connection()
                try:
                    async with aclosing(work(connection)) as results:
                        async for result in results:
                            may_be_stale = False  # and a second try would repeat rows
                            yield result
                    finished = True
                    return
                except self.driver_errors as error:
                    if not (may_be_stale and self._is_lost(connection, error)):
                        raise AdapterError(self._message(error)) from None
                    self._drop_idle()  # whatever ended this one has likely ended them all
                finally:
                    if finished and not self._closed:
                        self._idle.append(connection)
                    else:
                        await asyncio.shield(self._drop(connection))
        finally:
            self._spare += 1
            self._slots.release()

    async def _new_connection(self) -> C:
        if self._closed:
            raise AdapterError("the connection has been closed")
        try:
            return await self._connect()
        except self.driver_errors as error:
            raise AdapterError(f"cannot connect: {self._message(error)}") from None

    def _message(self, error: Exception) -> str:
        return redact(self._cause(error), self._url)

    def _drop_idle(self) -> None:
        while self._idle:
            self._drop(self._idle.pop())

    def _drop(self, connection: C) -> asyncio.Task[None]:
        async def disconnect() -> None:
            with suppress(*self.driver_errors):
                await self._disconnect(connection)

        task = asyncio.create_task(disconnect())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)
        return task
