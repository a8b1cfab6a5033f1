"""Batches kept for later: in memory while they are few, and else in a private temporary file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import pyarrow as pa

from fedq.errors import LimitError

_HELD_BACK = 32 << 20


@dataclass(slots=True)
class Allowance:
    """The bytes of memory that some spools may still take between them."""

    bytes: int = _HELD_BACK


class Spool:
    """It is written, sealed, and then read any number of times. The file is Parquet, which DuckDB scans in place."""

    def __init__(self, schema: pa.Schema, allowance: Allowance) -> None:
        self._schema = schema
        self._allowance = allowance
        self._batches: list[pa.RecordBatch] = []
        self._folder: TemporaryDirectory[str] | None = None
        self._writer: Any = None

    @property
    def contents(self) -> pa.Table | Path:
        if self._folder is None:
            return pa.Table.from_batches(self._batches, self._schema)
        return Path(self._folder.name, "spool.parquet")

    def has_room_for(self, batch: pa.RecordBatch) -> bool:
        """If so, `add` does no I/O."""
        return self._folder is None and batch.get_total_buffer_size() <= self._allowance.bytes

    def add(self, batch: pa.RecordBatch) -> None:
        if self.has_room_for(batch):
            self._allowance.bytes -= batch.get_total_buffer_size()
            self._batches.append(batch)
            return
        with _writing():
            if self._folder is None:
                self._spill()
            self._writer.write_batch(batch)

    def seal(self) -> None:
        if self._writer is not None:
            with _writing():
                self._writer.close()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        if self._folder is None:
            yield from self._batches
            return
        import pyarrow.parquet as pq

        with pq.ParquetFile(self.contents) as file:
            for group in range(file.num_row_groups):
                yield from file.read_row_group(group).to_batches()

    def close(self) -> None:
        self._batches = []
        with suppress(LimitError):
            self.seal()
        if self._folder is not None:
            self._folder.cleanup()

    def _spill(self) -> None:
        import pyarrow.parquet as pq

        self._folder = TemporaryDirectory(prefix="fedq-")
        self._writer = pq.ParquetWriter(self.contents, self._schema, use_dictionary=False, write_statistics=False)
        while self._batches:
            batch = self._batches.pop(0)
            self._writer.write_batch(batch)
            self._allowance.bytes += batch.get_total_buffer_size()


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LimitError(f"cannot spill rows to {gettempdir()}: {error.strerror or error}") from None
