"""What `template()` and `prepare()` return: a query that waits for the values of its parameters."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Mapping
from contextlib import aclosing
from functools import partial

import pyarrow as pa

from fedq.answer import Answer
from fedq.executor.loop import LoopThread
from fedq.results.arrow import Typer
from fedq.results.result import Result

Values = Mapping[str, object]


class AsyncTemplate:
    def __init__(self, answer: Callable[[Values], Awaitable[Answer]]) -> None:
        self._answer = answer

    async def query(self, params: Values | None = None, /, **values: object) -> Result:
        """The complete answer, for values given by keyword or as a mapping."""
        return await (await self._answer({**params, **values} if params and values else params or values)).complete()

    def stream(self, params: Values | None = None, /, **values: object) -> AsyncGenerator[pa.RecordBatch, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it cancels the query."""
        return typed_batches(partial(self._answer, {**(params or {}), **values}))


class Template:
    def __init__(self, inner: AsyncTemplate, loop: LoopThread, connection: object) -> None:
        self._inner = inner
        self._loop = loop
        self._connection = connection  # which closes once nothing refers to it

    def query(self, params: Values | None = None, /, **values: object) -> Result:
        """The complete answer, for values given by keyword or as a mapping."""
        return self._loop.call(partial(self._inner.query, params, **values))

    def stream(self, params: Values | None = None, /, **values: object) -> Generator[pa.RecordBatch, None, None]:
        """The batches of `Result.to_arrow()`, in bounded memory. Closing it, or dropping it, cancels the query."""
        yield from self._loop.iterate(self._inner.stream(params, **values))


async def typed_batches(start: Callable[[], Awaitable[Answer]]) -> AsyncGenerator[pa.RecordBatch, None]:
    answer = await start()
    typer = Typer(answer.head)
    async with aclosing(answer.solutions):
        async for solutions in answer.solutions:
            for batch in typer.push(solutions):
                yield batch
    for batch in typer.finish():
        yield batch
