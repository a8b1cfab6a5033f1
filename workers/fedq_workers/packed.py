"""Large results from SQLite and MySQL, whose drivers would make a Python object of every value.

The database joins each column of a range of rows into one text, and Arrow splits it. Counts tell if that went wrong, as
where a value holds the separator or the text was cut short. The rest then comes row by row.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fedq_workers.batches import from_columns
from fedq_workers.catalog import DOUBLE, HOLE
from fedq_workers.protocol import AdapterError, Subquery
from fedq_workers.ranges import between, has_ranges

END, NULL = "\x1f", "\x1e"  # follows each value; stands for NULL

_FIRST_ROWS = 16_384
_MOST_ROWS = 131_072
_DENSE = 4  # keys for each row, up to which ranges are reckoned and not looked up
_BYTES = 4 << 20  # of a range's values


def can_pack(subquery: Subquery) -> bool:
    """The text of a double may lack its last digits."""
    return has_ranges(subquery) and not subquery.parameters and DOUBLE not in subquery.types


@dataclass(frozen=True, slots=True)
class Packer:
    """One connection's way to do so. In its SQL, `@` stands for a column."""

    begin: str  # starts a transaction, in which all ranges see the same rows
    joined: str  # the values, each followed by END; what follows the last is ignored
    counted: str  # how many of them are not NULL
    rows: Callable[[str], Awaitable[Sequence[Sequence[Any]]]]
    by_rows: Callable[[Subquery], AsyncGenerator[pa.RecordBatch, None]]
    errors: tuple[type[Exception], ...] = ()

    async def batches(self, subquery: Subquery, key: str) -> AsyncGenerator[pa.RecordBatch, None]:
        """`key` is a unique integer by which the table is stored."""
        await self.rows(self.begin)  # after a failure there is nothing to roll back: the connection is dropped
        assert subquery.ranges
        column, table = key.replace(HOLE, "t"), f"{subquery.ranges.table} t"
        [ends] = await self.rows(f"SELECT (SELECT min({column}) FROM {table}), (SELECT max({column}) FROM {table})")
        low, last = (int(end or 0) for end in ends)
        is_dense, size = last - low < _DENSE * subquery.ranges.rows, _FIRST_ROWS
        while True:
            if is_dense:
                high = low + size if low + size <= last else None
            else:
                further = f"SELECT {column} FROM {table} WHERE {column} >= {low} ORDER BY 1 LIMIT 1 OFFSET {size}"
                high = next((int(found) for (found,) in await self.rows(further)), None)
            batch = await self._packed(between(subquery, key, low, high))
            if batch is None:
                async with aclosing(self.by_rows(between(subquery, key, low, None))) as rest:
                    async for batch in rest:
                        yield batch
                break
            if batch.num_rows:
                yield batch
            if high is None:
                break
            low, size = high, max(1, min(_MOST_ROWS, size * _BYTES // max(1, batch.nbytes)))
        await self.rows("COMMIT")

    async def _packed(self, part: Subquery) -> pa.RecordBatch | None:
        columns = ", ".join(f"{self.joined}, {self.counted}".replace("@", name) for name in part.schema.names)
        try:
            [row] = await self.rows(f"SELECT count(*), {columns} FROM ({part.sql}) t")
        except self.errors:  # the text may be too long. Any other cause will show again
            return None
        return await asyncio.to_thread(_unpacked, row, part)


def _unpacked(row: Sequence[Any], subquery: Subquery) -> pa.RecordBatch | None:
    rows, *present = (int(count or 0) for count in row[::2])
    columns = list(map(_split, row[1::2]))
    if [(len(column), column.null_count) for column in columns] != [(rows, rows - count) for count in present]:
        return None
    try:
        return from_columns(columns, rows, subquery)
    except AdapterError:
        return None


def _split(text: str | None) -> pa.Array:
    values = pc.split_pattern(pa.array([text or ""], pa.string()), END).values[:-1]
    return pc.if_else(pc.equal(values, NULL), None, values) if text and NULL in text else values
