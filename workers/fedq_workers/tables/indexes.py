"""Indexes for table files, which have none: sorted copies of some columns, kept in memory until the file changes."""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import aclosing, suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fedq_workers.protocol import AdapterError, Batches, Index, Subquery

SCANS = 3  # so many look-ups scan the file before one builds the index, which costs about ten scans
_MOST_FOUND = 8_192  # rows; more are left to a scan, which does not hold up the event loop
_REMEMBERED = 256


class _Sorted:
    def __init__(self, table: pa.Table, column: int) -> None:
        table = table.filter(table.column(column).is_valid())
        codes = _codes(table.column(column).combine_chunks())
        order = np.argsort(codes)
        self._codes, self._column = codes[order], column
        self._rows = pa.record_batch([array.combine_chunks().take(order) for array in table.columns], table.schema)
        self.bytes: int = self._rows.nbytes + self._codes.nbytes

    def find(self, keys: pa.Array) -> pa.RecordBatch | None:
        codes = np.unique(_codes(keys))
        ends = self._codes.searchsorted(codes, "right")
        counts = ends - self._codes.searchsorted(codes)
        if (total := counts.sum()) > _MOST_FOUND:
            return None
        rows = self._rows.take(np.arange(total) + (ends - counts.cumsum()).repeat(counts))
        return rows.filter(pc.is_in(rows.column(self._column), keys)) if keys.type == pa.string() else rows


def _codes(keys: pa.Array) -> NDArray[np.int64]:
    """Of integers, dates or texts, none NULL. Two texts may have one code."""
    if keys.type == pa.string():
        return np.fromiter(map(hash, keys.to_pylist()), np.int64, len(keys))
    return np.asarray(keys if keys.type == pa.int64() else keys.view(pa.int32()), np.int64)


@dataclass(slots=True)
class _Entry:
    version: Hashable
    uses: int = 0
    copy: _Sorted | None = None


class Indexes:
    def __init__(self, stream: Callable[[Subquery], Batches]) -> None:
        self._stream = stream
        self._entries: OrderedDict[Index, _Entry] = OrderedDict()  # the one last used is last

    async def look_up(self, index: Index, version: Hashable, keys: pa.Array, memory: int) -> pa.RecordBatch | None:
        """`version` is that of the file as it is now. All indexes together keep within `memory` bytes."""
        entry = self._entries.get(index)
        if entry is None or entry.version != version:
            entry = self._entries[index] = _Entry(version)
            if len(self._entries) > _REMEMBERED:
                self._entries.popitem(last=False)
        self._entries.move_to_end(index)
        entry.uses += 1
        if entry.uses == SCANS + 1:
            try:
                entry.copy = await self._built(index, memory)
            except asyncio.CancelledError:
                entry.uses = 0
                raise
            self._make_room(memory)
        return entry.copy and entry.copy.find(keys)

    async def _built(self, index: Index, memory: int) -> _Sorted | None:
        held = []
        with suppress(AdapterError):  # the fault may lie in a row that no query wants
            async with aclosing(self._stream(index.whole)) as batches:
                async for batch in batches:
                    held.append(batch)
                    if (memory := memory - batch.nbytes - 8 * batch.num_rows) < 0:
                        return None
            with suppress(pa.ArrowException):  # an array holds no more than 2 GB of text
                return await asyncio.to_thread(_Sorted, pa.Table.from_batches(held, index.whole.schema), index.column)
        return None

    def _make_room(self, memory: int) -> None:
        for entry in reversed(self._entries.values()):
            if entry.copy and (memory := memory - entry.copy.bytes) < 0:
                entry.uses, entry.copy = 0, None
