"""A large scan by several connections, which share one snapshot and take ranges of the table's pages in turn."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import aclosing
from functools import partial
from itertools import pairwise
from math import ceil
from typing import TypeAlias

import pyarrow as pa

from fedq_workers.catalog import HOLE
from fedq_workers.postgres.catalog import Connection
from fedq_workers.postgres.copy import copy_batches
from fedq_workers.postgres.packed import can_pack, lanes_of, packed_batches
from fedq_workers.protocol import Batches, Share, Subquery
from fedq_workers.ranges import between, merged
from fedq_workers.sqltext import string_literal

Helper: TypeAlias = Callable[[Callable[[Connection], Batches]], Batches]  # runs work on a spare connection, if any

_CONNECTIONS = 4
_PARTS = 8
_LEAST_PAGES = 256  # in a part
_PACKED_PAGES = 512  # at most, in a part that is held whole
_BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ"
_LOCK = "LOCK TABLE {} IN ACCESS SHARE MODE"
# Only a plain table has row addresses, and only from version 14 can a range of them be scanned.
_PAGES = """
SELECT pg_relation_size(c.oid) / current_setting('block_size')::int FROM pg_class c JOIN pg_am a ON a.oid = c.relam
WHERE c.oid = to_regclass($1) AND c.relkind = 'r' AND a.amname = 'heap' AND NOT c.relhassubclass
  AND has_table_privilege(c.oid, 'SELECT') AND current_setting('server_version_num')::int >= 140000"""


async def parallel_batches(connection: Connection, subquery: Subquery, helper: Helper) -> Batches:
    assert subquery.ranges
    share, lock = subquery.ranges.share, _LOCK.format(subquery.ranges.table)
    # After a failure there is nothing to roll back: the connections are dropped.
    if isinstance(share, Share):
        held, _, size = share.view.partition(" ")
        await connection.execute(_joining(held, lock))
        yield pa.RecordBatch.from_pylist([], subquery.schema)
        pages = int(size)
    else:
        pages = await connection.fetchval(_PAGES, subquery.ranges.table) or 0
        await connection.execute(f"{_BEGIN}; {lock}" if pages >= 2 * _LEAST_PAGES else _BEGIN)
    snapshot = await connection.fetchval("SELECT pg_export_snapshot()")
    if share != "hold":
        packs = pages >= 2 * _LEAST_PAGES and can_pack(subquery)
        parts = _parts(subquery, pages, share or Share(0, 1, ""), ceil(pages / _PACKED_PAGES) if packs else 0)
        read = partial(packed_batches, await lanes_of(connection, subquery)) if packs else copy_batches
        take = partial(_take, parts, read)
        help_ = partial(_help, _joining(snapshot, lock), take, subquery.schema)
        helpers = [helper(help_) for _ in range(1, min(_CONNECTIONS, len(parts)))]
        async with aclosing(merged([take(connection), *helpers])) as batches:
            async for batch in batches:
                if batch.num_rows:
                    yield batch
    elif pages >= 2 * _LEAST_PAGES:
        yield pa.record_batch({"view": [f"{snapshot} {pages}"]})
        await asyncio.Event().wait()
    await connection.execute("COMMIT")


def _parts(subquery: Subquery, pages: int, share: Share, least: int) -> deque[Subquery]:
    count = max(least, min(_PARTS * share.count, pages // _LEAST_PAGES))
    bounds = [None, *(f"'({pages * i // count},0)'" for i in range(1, count)), None]
    ranges = list(pairwise(bounds))[share.index :: share.count]
    return deque(between(subquery, f"{HOLE}.ctid", low, high) for low, high in ranges)


def _joining(snapshot: str, lock: str) -> str:
    """It must not queue behind a change of the table, which itself waits for the first connection."""
    return f"{_BEGIN}; SET TRANSACTION SNAPSHOT {string_literal(snapshot)}; {lock} NOWAIT"


async def _take(
    parts: deque[Subquery], read: Callable[[Connection, Subquery], Batches], connection: Connection
) -> Batches:
    while parts:
        async with aclosing(read(connection, parts.popleft())) as batches:
            async for batch in batches:
                yield batch


async def _help(
    begin: str, take: Callable[[Connection], Batches], schema: pa.Schema, connection: Connection
) -> Batches:
    await connection.execute(begin)
    yield pa.RecordBatch.from_pylist([], schema)  # from here on it may hold a part, so its failure is the scan's
    async with aclosing(take(connection)) as batches:
        async for batch in batches:
            yield batch
    await connection.execute("COMMIT")
