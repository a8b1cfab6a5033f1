"""Running work again after the death of a worker."""

from __future__ import annotations

import itertools
from collections.abc import AsyncIterable, Awaitable, Callable
from typing import TypeVar

from fedq.errors import SourceError
from fedq_workers.protocol import AdapterError, WorkerLost

T = TypeVar("T")

_RUNS = 3  # a subquery may itself be what kills its worker, by the memory that it takes


class Interrupted(SourceError):
    """A worker died in the middle of a result."""


def source_error(source: str, error: AdapterError) -> SourceError:
    return (Interrupted if isinstance(error, WorkerLost) else SourceError)(source, str(error))


async def rerun(work: Callable[[], Awaitable[T]]) -> T:
    """Each run of `work` must start afresh. None can go on from another, as rows need not come in one order twice."""
    runs = 1
    while True:
        try:
            return await work()
        except Interrupted as error:
            if runs == _RUNS:
                raise SourceError(error.source, f"{error.cause}, in each of {_RUNS} runs") from None
        runs += 1


async def collected(first: AsyncIterable[T], again: Callable[[], AsyncIterable[T]] | None) -> list[T]:
    """All of a stream. While nobody has seen a part of it, `again` can take its place."""
    streams = itertools.chain([first], iter(again, None) if again else ())

    async def read() -> list[T]:
        return [item async for item in next(streams)]

    return await (rerun(read) if again else read())
