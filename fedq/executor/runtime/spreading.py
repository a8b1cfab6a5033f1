"""One range-partitioned scan by several actors, which all see the same state of the table."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, aclosing
from dataclasses import replace
from typing import Literal, TypeAlias

from fedq_workers.protocol import AdapterError, Batches, Share, Subquery
from fedq_workers.ranges import merged

Reader: TypeAlias = Callable[[Subquery], Batches]


class Spreader:
    """While a scan's shares start, it holds connections and waits for others. So that no two can wait for each other,
    only one scan of a source does so at a time, and each reader must have two connections."""

    def __init__(self) -> None:
        self._is_starting = False

    async def scan(self, subquery: Subquery, readers: Sequence[Reader], whole: Reader) -> Batches:
        """If the shares cannot be started, `whole` reads it all."""
        async with AsyncExitStack() as stack:
            shares = None if self._is_starting else await self._started(subquery, readers, stack)
            if not shares:
                await stack.aclose()
            async with aclosing(merged(shares) if shares else whole(subquery)) as batches:
                async for batch in batches:
                    yield batch

    async def _started(
        self, subquery: Subquery, readers: Sequence[Reader], stack: AsyncExitStack
    ) -> list[Batches] | None:
        self._is_starting = True
        try:
            async with aclosing(readers[0](_with(subquery, "hold"))) as holder:
                if (held := await anext(holder, None)) is None:
                    return None
                view = held.column(0)[0].as_py()
                shares = [read(_with(subquery, Share(i, len(readers), view))) for i, read in enumerate(readers)]
                for share in shares:
                    stack.push_async_callback(share.aclose)
                firsts = await asyncio.gather(*map(anext, shares), return_exceptions=True)
                return None if any(isinstance(first, BaseException) for first in firsts) else shares
        except AdapterError:
            return None
        finally:
            self._is_starting = False


def _with(subquery: Subquery, share: Share | Literal["hold"]) -> Subquery:
    assert subquery.ranges
    return replace(subquery, ranges=replace(subquery.ranges, share=share))
