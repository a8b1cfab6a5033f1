"""Following a path's edges across sources, without taking more of them than it reaches."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable
from contextlib import aclosing
from dataclasses import replace

import pyarrow as pa

from fedq.algebra.physical import Frontier
from fedq_workers.protocol import Batches, Subquery

# What a round, and a key sent in one, cost: as much as so many edges taken in bulk.
_ROUND = 2000
_KEY = 10


async def expand(step: Frontier, starts: Batches, fetch: Callable[[Subquery], Batches]) -> Batches:
    """It goes on until it has spent what taking all edges costs, so it never costs much over twice the better way."""
    names = step.schema.names
    sources, targets = names[: len(names) // 2], names[len(names) // 2 :]
    seen = newest = await _table(starts, pa.schema(step.schema.field(name) for name in sources))
    spent = 0
    while newest.num_rows:
        spent += _ROUND + _KEY * newest.num_rows
        if spent > step.edges:
            for subquery in step.whole:
                async with aclosing(fetch(subquery)) as batches:
                    async for batch in batches:
                        yield batch
            return
        keys = tuple(column.unique() for column in newest.columns)
        edges = await _gathered((fetch(replace(each, parameters=keys)) for each in step.filtered), step.schema)
        for batch in edges.to_batches():
            yield batch
        reached = edges.select(targets).rename_columns(sources).group_by(sources, use_threads=False).aggregate([])
        newest = reached.join(seen, sources, join_type="left anti", use_threads=False).select(sources)
        seen = pa.concat_tables([seen, newest])


async def _table(batches: Batches, schema: pa.Schema) -> pa.Table:
    async with aclosing(batches):
        return pa.Table.from_batches([batch async for batch in batches], schema)


async def _gathered(streams: Iterable[Batches], schema: pa.Schema) -> pa.Table:
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_table(stream, schema)) for stream in streams]
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return pa.concat_tables([task.result() for task in tasks])
